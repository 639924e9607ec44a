"""A script that decodes a GRIB file. On a damaged one, ecCodes may end the whole process.

Its arguments are the file and the most points that a field may have. It prints why it refuses.
"""

import sys
from contextlib import suppress


def main(path: str, most: int) -> None:
    import eccodes as codes

    grids = set()
    with open(path, "rb") as file:  # noqa: PTH123
        while (message := codes.codes_grib_new_from_file(file)) is not None:
            # A constant field takes no room in the file, however large it is.
            points = codes.codes_get(message, "numberOfPoints")
            points = max(points, codes.codes_get_size(message, "values"))
            if points > most:
                print(f"A field has {points:,} points, and the limit is {most:,}. Crop it first.")
                return
            codes.codes_get_values(message)
            keys = ["paramId", "validityDate", "validityTime", "endStep", "typeOfLevel", "level"]
            if (grid := codes.codes_get(message, "md5GridSection")) not in grids:
                keys += ["latitudes", "longitudes", "distinctLatitudes", "distinctLongitudes"]
                grids.add(grid)
            for key in keys:
                with suppress(codes.CodesInternalError):
                    codes.codes_get_array(message, key)
            codes.codes_release(message)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
