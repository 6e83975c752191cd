package planner

// The table's size and reach. docs/reference/method.md says what finer or longer ones gave.
const (
	energyPoints = 40  // whole vectors of 8
	peakPoints   = 14  // besides the edges of tiers and steps
	peakCurve    = 1.6 // above 1, the points crowd towards the peak so far

	shortReachDays = 6
	longReachDays  = 20
	nearHours      = 26.0 // that are planned step by step
	mergeHours     = 4.0  // the longest stage after those
)
