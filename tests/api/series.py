"""Three stations with gaps, and keywords that fill them quickly."""

from tests.field.cases import stations, with_gaps

TRUTH = stations(120, 3)
GAPPY = with_gaps(TRUTH, (2, 0))
QUICK = {"field": False, "rank": 1, "lambda_m": 1.0}
