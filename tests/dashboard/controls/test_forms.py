from nncgp_dashboard.controls import forms


def test_a_menu_ignores_a_late_choice_among_its_earlier_options():
    menu = forms.Menu(options={"Old": 1, "Kept": 2})
    forms.offer(menu, {"Kept": 2, "New": 3}, 2)
    menu._process_events({"value": "Old"})
    assert menu.value == 2
    menu._process_events({"value": "New"})
    assert menu.value == 3


def test_a_menu_on_a_page_can_be_left_without_options():
    menu = forms.Menu()
    menu.get_root()
    for options, value in (({}, None), ({"a": 1}, 1), ({}, None)):
        forms.offer(menu, options, value)
        assert menu.value == value
