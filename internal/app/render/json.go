// Package render writes bills and tariffs for people and for scripts.
package render

import (
	"encoding/json"
	"io"
	"math"
	"time"

	"peakhold/internal/tariff"
)

// Result is the bill of one policy.
type Result struct {
	Policy string
	Bill   tariff.Bill
	// BestOwnMode marks the battery's own mode that peakhold is compared with.
	BestOwnMode bool
}

// decimal is written to six places, which drops the noise of summing. What is not a number is null.
type decimal float64

func (d decimal) MarshalJSON() ([]byte, error) {
	rounded := math.Round(float64(d)*1e6) / 1e6
	switch {
	case math.IsNaN(rounded) || math.IsInf(rounded, 0):
		return []byte("null"), nil
	case rounded == 0:
		return []byte("0"), nil
	}
	return json.Marshal(rounded)
}

type sumsJSON struct {
	Total  decimal `json:"total"`
	Energy decimal `json:"energy"`
	Demand decimal `json:"demand"`
	Fixed  decimal `json:"fixed"`
}

type resultJSON struct {
	Policy string `json:"policy"`
	sumsJSON
	Periods  []periodJSON `json:"periods"`
	Warnings []string     `json:"warnings,omitempty"`
}

type periodJSON struct {
	Start string `json:"start"`
	End   string `json:"end"`
	sumsJSON
	PeakKW    decimal      `json:"peak_kw"`
	ImportKWh decimal      `json:"import_kwh"`
	ExportKWh decimal      `json:"export_kwh"`
	Complete  bool         `json:"complete"`
	Lines     []lineJSON   `json:"lines"`
	Charges   []chargeJSON `json:"charges"`
}

type lineJSON struct {
	Kind     tariff.LineKind `json:"kind"`
	Name     string          `json:"name"`
	Quantity decimal         `json:"quantity,omitempty"`
	Unit     string          `json:"unit,omitempty"`
	Price    decimal         `json:"price,omitempty"`
	Amount   decimal         `json:"amount"`
}

type chargeJSON struct {
	Name       string     `json:"name"`
	MeasuredKW decimal    `json:"measured_kw"`
	BilledKW   decimal    `json:"billed_kw"`
	SetBy      []peakJSON `json:"set_by"`
}

type peakJSON struct {
	Start     string  `json:"start"`
	KW        decimal `json:"kw"`
	Estimated bool    `json:"estimated,omitempty"`
}

// JSON writes what --json prints for bill, backtest and demo.
func JSON(w io.Writer, currency string, results []Result) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(struct {
		Currency string       `json:"currency"`
		Results  []resultJSON `json:"results"`
	}{currency, each(results, resultOf)})
}

// each never returns nil, so that an empty list is not written as null.
func each[From, To any](list []From, convert func(From) To) []To {
	converted := make([]To, len(list))
	for i, item := range list {
		converted[i] = convert(item)
	}
	return converted
}

func resultOf(r Result) resultJSON {
	b := r.Bill
	sums := sumsJSON{decimal(b.Total), decimal(b.Energy), decimal(b.Demand), decimal(b.Fixed)}
	return resultJSON{r.Policy, sums, each(b.Periods, periodOf), b.Warnings()}
}

func periodOf(p tariff.PeriodBill) periodJSON {
	return periodJSON{
		Start: p.Start.Format(time.RFC3339), End: p.End.Format(time.RFC3339),
		sumsJSON: sumsJSON{decimal(p.Total), decimal(p.Energy), decimal(p.Demand), decimal(p.Fixed)},
		PeakKW:   decimal(p.PeakKW), ImportKWh: decimal(p.ImportKWh), ExportKWh: decimal(p.ExportKWh),
		Complete: p.Complete(),
		Lines: each(p.Lines, func(l tariff.Line) lineJSON {
			return lineJSON{l.Kind, l.Name, decimal(l.Quantity), l.Unit, decimal(l.Price), decimal(l.Amount)}
		}),
		Charges: each(p.Charges, func(c tariff.ChargeBill) chargeJSON {
			return chargeJSON{c.Name, decimal(c.MeasuredKW), decimal(c.BilledKW), each(c.SetBy, peakOf)}
		}),
	}
}

func peakOf(p tariff.Peak) peakJSON {
	return peakJSON{p.Start.Format(time.RFC3339), decimal(p.KW), p.Estimated}
}
