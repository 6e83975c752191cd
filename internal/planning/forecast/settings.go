package forecast

// The model's settings. They are the same for every home, and were chosen by backtests over ten homes
// and two tariffs: docs/reference/method.md says what else was tried.
const (
	recentDays   = 70   // that the profile stands on
	halfLifeDays = 16.0 // of a day's weight in it

	otherKindWeight = 0.5 // of a weekend in a weekday's profile, and the reverse
	poolHours       = 2.0 // how far apart in the day two loads may be, and still be pooled
	farthestWeight  = 0.5 // of a load that far off
	likeness        = 0.7 // two times of day whose means differ by this many deviations hardly pool
	tailSlope       = 0.8 // beyond the highest sample, as a share of the slope below it

	priorDays   = 10.0 // of history, by which the cautious prior has faded
	priorWeight = 2.0  // in days, at first
	usualDays   = 3.0  // the weight of a usual home's dynamics

	meanHours      = 10.0 // the time scales of the two running means
	meanDays       = 5.0
	leastFromHours = 0.1 // a weaker pull of the first gets no dimension in the table
	mostLevel      = 0.9 // of the second that may carry over, so that it always fades
	farUpside      = 0.85

	seasonDoubt = 0.4 // in years: one year's weather is partly chance

	priceHalfLifeDays = 10.0 // of a day's weight in the usual prices
	anomalyHours      = 6.0  // over which the last prices' departure from the usual is measured
	anomalyFadeDays   = 3.0
)
