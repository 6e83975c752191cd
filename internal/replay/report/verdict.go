package report

import (
	"math"

	"peakhold/internal/base/svgchart"
	"peakhold/internal/replay/backtest"
	"peakhold/internal/tariff"
)

const (
	// littleShare of the bill is a saving that is hardly worth a Raspberry Pi and an afternoon.
	littleShare = 0.03
	halfCent    = 0.005
)

// verdict is the answer, in words.
type verdict struct {
	Lead, Amount, Rest string // one sentence, whose amount stands out
	Little             bool
	Detail             []string
}

// Verdict says what peakhold would have saved against the best that the battery can do by itself.
func (r *report) Verdict() verdict {
	own := r.own.Bill
	saving := own.Total - r.ours.Bill.Total
	// Export credits can bring the total near zero, so the saving is measured against the bill's parts.
	little := saving < littleShare*(math.Abs(own.Energy)+math.Abs(own.Demand)+math.Abs(own.Fixed))
	v := verdict{
		Lead: "peakhold would have saved", Amount: r.roughly(saving), Little: little || saving < halfCent,
		Rest: "in " + r.length() + ", against " + r.ownMode() + ", the best of the battery's own modes.",
	}
	switch {
	case saving <= -halfCent:
		v.Lead, v.Amount = "peakhold would not have helped: it costs", r.roughly(-saving)+" more"
	case saving < halfCent:
		v.Lead, v.Amount = "peakhold would have saved", "nothing"
	case little:
		v.Lead = "peakhold would have saved little:"
	}
	if saving >= halfCent {
		v.Detail = r.inProportion(saving)
	}
	if saving >= halfCent && meanPeakKW(r.ours) > meanPeakKW(r.own) {
		v.Detail = append(v.Detail, "It lets the peak rise where that costs less than the cheap energy saves.")
	}
	if v.Little {
		v.Detail = append(v.Detail, r.whyLittle()...)
	}
	if gain := r.none.Bill.Total - r.ours.Bill.Total; gain >= halfCent {
		v.Detail = append(v.Detail, "Against no battery at all, it saves "+r.roughly(gain)+".")
	} else {
		v.Detail = append(v.Detail, "The bill is no lower than with no battery at all.")
	}
	return v
}

func (r *report) length() string {
	if hours := r.end.Sub(r.start).Hours(); hours < 23 {
		return count(int(math.Ceil(hours)), "hour")
	}
	return count(int(math.Round(r.end.Sub(r.start).Hours()/24)), "day")
}

func (r *report) wholePeriods() (periods int, saving float64) {
	for i, p := range r.ours.Bill.Periods {
		if p.NearlyComplete() {
			periods, saving = periods+1, saving+r.own.Bill.Periods[i].Total-p.Total
		}
	}
	return periods, saving
}

func (r *report) inProportion(saving float64) (sentences []string) {
	if total := r.own.Bill.Total; saving <= total {
		decimals := 0
		if saving < 0.1*total {
			decimals = 1
		}
		sentences = append(sentences, "That is "+svgchart.Quantity(100*saving/total, decimals, "%")+" of the bill.")
	}
	if periods, sum := r.wholePeriods(); periods > 1 && sum > 0 {
		sentences = append(sentences, "A whole month saves "+r.roughly(sum/float64(periods))+" on average.")
	}
	return sentences
}

func (r *report) whyLittle() (sentences []string) {
	switch none, own := r.none.Bill.Demand, r.own.Bill.Demand; {
	case len(r.Tariff.Charges()) == 0:
		sentences = append(sentences, "This tariff has no demand charge, so there is no peak to hold.")
	case none < halfCent:
		sentences = append(sentences, "No demand charge fell due on these dates.")
	case own < none/4:
		sentences = append(sentences, r.OwnName()+" already avoids most of the demand charge.")
	}
	if best := r.result(backtest.Prescient); best != nil {
		if most := r.own.Bill.Total - best.Bill.Total; most >= halfCent {
			sentences = append(sentences, "Knowing the future would have saved "+r.roughly(most)+".")
		}
	}
	return sentences
}

type total struct {
	look
	Amount, Unit, Peak string
}

// Totals are the three bills that the verdict rests on.
func (r *report) Totals() (totals []total) {
	for _, result := range r.compared() {
		t := total{look: r.look(result)}
		t.Amount, t.Unit = svgchart.Split(r.roughly(result.Bill.Total))
		if kw := meanPeakKW(result); !math.IsNaN(kw) {
			t.Peak = svgchart.Quantity(kw, 1, "kW")
		}
		totals = append(totals, t)
	}
	return totals
}

func (r *report) compared() []*backtest.Result { return []*backtest.Result{r.none, r.own, r.ours} }

// peakKW is a period's billed peak, or NaN when no demand charge applied.
func peakKW(p tariff.PeriodBill) float64 {
	if len(p.Charges) == 0 {
		return math.NaN()
	}
	return p.PeakKW
}

func meanPeakKW(result *backtest.Result) float64 {
	var peaks mean
	for _, p := range result.Bill.Periods {
		peaks.add(peakKW(p), 1)
	}
	return peaks.value()
}
