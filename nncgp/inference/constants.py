"""The numbers that steer the default fit, stage by stage, each with its reason.

Those of the walkers, the emulator and its training affect only how fast the chains mix. The others
can change the answer.
"""

# The loop

# The thresholds of Vehtari and others (2021) for R-hat and the effective sample size.
MAX_R_HAT, MIN_ESS = 1.01, 400
# Above this, the proposal's tails are too thin for any practical number of draws to make up for it.
MAX_PARETO_K = 0.7
# Convergence is tested whenever the draws have grown by this factor, since the test is not free.
CHECK_GROWTH = 1.1
# A provisional result is made whenever they have grown by this one, or long runs would crawl.
REPORT_GROWTH = 1.02
# A chain's length at which a run gives up: some twenty times what most need.
MOST_DRAWS = 4000
# Chains that are this long without converging have met a place that their proposal underrates. They
# are given up, at most so many times, and about so many of their points help to train another.
RESTART_DRAWS, MOST_RESTARTS, VISITED = 1000, 2, 200
# But they go on while on course to end within so many times that length, as a new start costs more.
PATIENCE = 2
# Checkpoints are this far apart, so that writing large ones takes a small share of the time.
CHECKPOINT_SECONDS = 10.0

# Early draws

# Their chains, which are as short as will show an interval: about half of such steps are accepted.
PREVIEW_CHAINS, PREVIEW_BURN_IN, PREVIEW_DRAWS, PREVIEW_STEP = 4, 5, 25, 0.75
# With more terms than so many shortcuts have, they run on an unchecked one.
PREVIEW_SIZES = 2.5
# Between the pilot and the whole, they are made for one in so many terms. Their mode need only be
# within this log density, since the chains find the rest of the way.
PREVIEW_THINNINGS, PREVIEW_TOLERANCE = (64, 16, 4), 1.0

# Finding a mode

# Scoring ends once a step promises less log density than this: for a pilot fit, for the set-up
# (within one sd of the mode), and where the mode of large data is itself the answer.
PILOT_TOLERANCE, MODE_TOLERANCE, FINAL_TOLERANCE = 0.5, 0.4, 0.1
# The longest step in a log parameter. The quadratic model does not hold further out.
LONGEST_STEP = 1.5
# A range at its upper bound is tried at so many shorter values, this far apart in logs. The search
# goes on from one that gains this much log likelihood, at most so many times.
PLATEAU_POINTS, PLATEAU_STEP, PLATEAU_GAIN, MOST_SEARCHES = 6, 2.5, 2.0, 3
# Single precision tells which of some points is best if the noise's share of the variance exceeds
# this times the root of the number of terms. Real scenes' log densities then round by under 0.01.
NOISE_FOR_SINGLE = 1e-6

# Stage 1: selection

# A sensor's first terms in max-min order tell the long ranges, a sample of the others the short
# ones, and those nearest to the sensor below tell the gain.
FIRST_TERMS, OTHER_TERMS, MEETING_TERMS = 1000, 2000, 300
# An order stays while its speed is within this factor of the fitted one; it is made so many times.
SPEED_SLACK, MOST_ORDERINGS = 1.5, 4
# The turns end once the speed changes by less than this factor: the last order will make up for it.
SETTLED_SPEED = 2.0
# The degrees of freedom of the log score: near to normal, yet bounded in what one outlier costs.
SCORE_FREEDOM = 10
# A richer model must gain this much log score, well over one for each added parameter, and so many
# standard errors of the gain. Fewer do if both are scored on the same neighbors.
CLEAR_GAIN, CLEAR_ERRORS, NESTED_ERRORS = 10.0, 3.0, 1.5
# Across gaps, candidates predict so many of the reference's points, from so many times `neighbors`.
GAP_POINTS, GAP_NEIGHBORS = 3000, 3
# They overrule the log score if they lower the error by this share, and by so many standard errors.
# Fewer do for anisotropy, which the log score must favor too.
GAP_GAIN, GAP_ERRORS, AGREEING_ERRORS = 0.02, 2.0, 1.0
# The variance is uneven if the residuals of so many nearby terms predict a term's own.
NEARBY_TERMS = 16
# It is not even fitted unless a score test promises this much, which rarely falls short by half.
WORTH_FITTING = 6.0
# The score test tries so many ranges in space and in time, and the fit starts from the best few.
RANGES_IN_SPACE, RANGES_IN_TIME, SCALE_STARTS = 7, 6, 3
# Briefer patterns are those of one overpass, which no other sensor shares.
BRIEFEST_HOURS = 3.0
# A new scale's standardized variance: where it is absent, for the score test's derivative, and
# while neighbors are chosen that would reveal it.
ABSENT, TRACE, PROBE = 1e-14, 1e-7, 0.1
# A range whose log has a larger sd than this counts as undetermined.
OPEN_RANGE = 0.35

# Robust noise

# With fewer points, a sensor's scatter is too uncertain to call any of them an outlier.
FEWEST_TO_JUDGE = 30
# The variance that is added to a suspect while others are tested, so that it has no weight.
SET_ASIDE = 1e6
# A reading is predicted from so many neighbors: enough to outvote another outlier among them.
JUDGING_NEIGHBORS = 12
# The inside of a cloud agrees with its neighbors. So each reading is also predicted from beyond a
# hole in its own sensor, this many point spacings in radius.
HOLE_SPACINGS = 4.0
# The usual size of a residual is taken over so many nearby points, and over bins of the field's
# value with at least so many points.
LOCAL_POINTS, POINTS_A_BIN, MOST_BINS = 201, 150, 30
# Gross errors are there if one residual is this large, or three are that large, in robust standard
# deviations. Of a million normal residuals, none is expected beyond the first.
GROSS, LARGE = 6.0, 4.5
# Rounds of testing suspects again, and of refitting with new weights. Both mostly end sooner.
MOST_RETESTS, MOST_REWEIGHTINGS = 8, 4
# If outliers inflated a sensor's sd by more than this allows, it is standardized again.
RESCALING = 0.9

# Real features and faults

# A departure is taken from the median of so many readings: wider than a feature, and still local.
BASELINE_POINTS = 24
# So many readings tell how a witness follows, in bands between these quantiles of its distance. The
# nearest are the narrowest, since they may be the only ones that tell anything.
WITNESS_POINTS, WITNESS_BANDS = 10_000, (0.04, 0.12, 0.3, 0.6)
# A station's reading has a gap on one side if the next there is this many times farther in time.
SERIES_GAP = 3
# A departure is large beyond so many robust standard deviations, where normal ones hardly reach.
LARGE_DEPARTURE = 4.0
# A witness of a real feature may miss its expected departure by this share, and has heavy tails.
WITNESS_SLACK, WITNESS_FREEDOM = 0.5, 3
# The mean and sd of the share of suspects that are real, before any witness is heard.
PRIOR_SHARE = 0.1, 0.25
# A fault that stays biases the gain, and suspects cluster, so their evidence is overstated. Another
# sensor must therefore show that share with so many standard errors to spare.
DOUBT = 3.0
# No share is taken to be nearer to 0 or 1 than this, so that a clear witness can overrule it.
SUREST_SHARE = 0.97
# If this share of a sensor's suspects help to predict their witnesses, so would those without any.
# It takes so many witnesses, of which the other sensor's suspects may lend so many.
NEARLY_ALL, FEWEST_WITNESSES, LENT_WITNESSES = 0.75, 8, 6
# That does not speak for one that stands out this many times more than any that helped.
FAR_LARGER = 3.0

# Direction

# Positions that scatter more than this, in km, do not lie near one tangent plane.
WORLDWIDE_KM = 2500.0
# The most that a feature's length may be over its width. Beyond it, neighbors lie on one line.
MOST_ELONGATION = 20.0
# The map and the neighbors are found in turns, at most so many.
MOST_STRETCHES = 3

# Stage 2: set-up

# Priors that raise the mode's log density by less leave it inside the default's posterior.
SLIGHT_GAIN = 2.0
# An error in the log density with this sd moves no posterior mean by more than this share of an sd.
# It is measured at so many points, and not measured again if it was negligible.
HARMLESS_ROUNDING, ROUNDING_POINTS, NEGLIGIBLE_ROUNDING = 0.1, 12, 0.02
# The predictive spread is learned from between so many holes: enough for a 95% quantile by width.
SPREAD_HOLES = 4000, 12_000
# The sandwich's blocks. Fewer leave its variance too noisy; more are narrower than most ranges.
FEWEST_BLOCKS, MOST_BLOCKS = 10, 100
# The variance from one partition is noisy, so it is averaged over several, cut from so many points.
PARTITIONS, PARTITION_POINTS = 6, 20_000

# The shortcut

# Its size: enough terms for their weights to reproduce a hundred evaluations with room to spare.
TERMS_A_PARAMETER, FEWEST_TERMS = 250, 3000
# An rms error in the log density of this size moves no posterior mean by more than this share of
# its sd, and a typical one by a third of that. The rougher one will do to adapt on.
PASSING_ERROR, ROUGH_ERROR = 0.3, 0.5
# So many points measure that error to an eighth. The budget, for preparing and again for checking,
# is about a tenth of a full run's cost.
POINTS_A_CHECK, SHORTCUT_BUDGET = 32, 100

# Stage 3: adaptation

# The proposal is the emulator to the power 1 / this. Its wider tails bound the weights where the
# emulator is a little too low, at the price of a few accepted offers.
TEMPERATURE = 1.15
# Training draws far more widely, so that a few hundred points reach the tails that chains will.
TRAINING_TEMPERATURE = 3.0
# A round's evaluations, and the most rounds. An emulator that is still poor then will stay so.
SHORTEST_ROUND, POINTS_A_COORDINATE, MOST_ROUNDS = 96, 8, 16
# Training ends once its proposals are worth this share of independent draws, less a little for each
# round, and no log weight is so far above the median that a chain would stay there for long.
GOOD_EFFICIENCY, EASING, SURPRISE = 0.7, 0.03, 2.5
# The finished proposal must be worth this share. Otherwise it is refitted, at most so many times,
# and after a surprise its temperature is raised by this factor, to make room in its tails.
FAIR_EFFICIENCY, WIDENING, MOST_REHEARSALS = 0.5, 1.1, 3
# The first round follows an own error's ridge for so many sds of the likelihood, and no further
# than where a variance is down to this share of its value at the mode.
RIDGE_SDS, RIDGE_END = 4.0, 0.02
# So many rounds' points are evaluated again when the shortcut's weights have changed.
REPEATED_ROUNDS = 3
# The most evaluations that are kept. Each holds thousands of responses.
MOST_EVALUATIONS = 1000

# The emulator

# Features on a grid of so many lags an axis, between these multiples of the range at the mode, and
# no shorter in time than this: the part of a variogram that data can tell apart.
LAGS_AN_AXIS, SHORTEST_LAG, LONGEST_LAG, SHORTEST_HOURS = 5, 0.03, 3.0, 0.3
# The products of so many of the widest coordinates are features too, as the posterior bends there.
WIDE_COORDINATES = 10
# Principal components of the features are kept while there are so many points for each, and they
# have this share of the first one's sd.
POINTS_A_FEATURE, NEGLIGIBLE_FEATURE = 2.5, 1e-4
# The prior sd of the relative error in Fisher's curvature, and the sd of what no parabola explains.
CURVATURE_ERROR, EMULATOR_MISFIT = 0.1, 0.3
# Cross terms are corrected for at most so many axes, with at least this information.
MOST_CROSSED, INFORMATIVE = 30, 0.05
# A chain sticks where the emulator is too low, and merely refuses where it is too high.
WEIGHT_IF_TOO_LOW = 4.0
# It may go on rising beyond the points seen for this share of their span, and no further.
EXTRAPOLATION = 0.25

# The walkers

# Enough to fit a covariance to, and for NumPy's overhead to be small beside the work.
WALKERS = 512
# They start at points within d plus this of the best log density, and at no fewer than so many.
START_DEPTH, FEWEST_STARTS = 10.0, 8
# An own error's ridge turns where the log ratio of the two variances is about one of these. The
# penalty keeps its straightening tame where no walker has been.
CORNERS, CURVE_PENALTY = (-1.0, 0.0, 1.0), 0.1
# Tails heavier than a Gaussian's, as those of log variances are.
STUDENT_FREEDOM = 8.0
# The first and the longest lengths of their two steps, in sds, and the acceptance aimed at.
FIRST_LENGTHS, LONGEST_WALK, WALKER_ACCEPTANCE = (0.5, 2.0), 4.0, 0.3
# Lengths adapt after so many sweeps, at this rate. Tuning gives up after so many.
TUNING_SWEEPS, TUNING_RATE, MOST_SWEEPS = 4, 2.0, 480
# They have forgotten their start below this rank correlation. Chance alone gives about 0.1.
FORGOTTEN, MOST_BURN_INS = 0.15, 8

# Stage 4: sampling

# Draws dropped from each chain. It starts at a draw of the proposal, and most offers are accepted.
BURN_IN = 12
# A step's work in pairs of points, some tenths of a second, and its fewest and most offers.
WORK_A_STEP, OFFERS_A_STEP = 10**8, (16, 128)
