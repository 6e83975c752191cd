package pricefeed

import (
	"cmp"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"peakhold/internal/adapters/feed"
)

const (
	entsoeStamp    = "2006-01-02T15:04Z"
	maxEntsoeSlots = 20_000
)

// entsoeDocument is a publication or an acknowledgement. The tags name no namespace, since its version varies.
type entsoeDocument struct {
	XMLName xml.Name
	Reason  string `xml:"Reason>text"`
	Series  []struct {
		Currency string         `xml:"currency_Unit.name"`
		Unit     string         `xml:"price_Measure_Unit.name"`
		Sequence int            `xml:"classificationSequence_AttributeInstanceComponent.position"`
		Curve    string         `xml:"curveType"`
		Periods  []entsoePeriod `xml:"Period"`
	} `xml:"TimeSeries"`
}

type entsoePeriod struct {
	Start      string        `xml:"timeInterval>start"`
	End        string        `xml:"timeInterval>end"`
	Resolution string        `xml:"resolution"`
	Points     []entsoePoint `xml:"Point"`
}

type entsoePoint struct {
	Position int    `xml:"position"`
	Price    string `xml:"price.amount"` // as a number, an empty element would read as 0
}

func fetchENTSOE(ctx context.Context, s Settings, within span) ([]slot, error) {
	const layout = "200601021504"
	body, err := s.service.Get(ctx, s.service.Address("", url.Values{
		"documentType": {"A44"}, "contract_MarketAgreement.type": {"A01"},
		"in_Domain": {s.area}, "out_Domain": {s.area},
		"periodStart": {within.from.UTC().Format(layout)}, "periodEnd": {within.to.UTC().Format(layout)},
		"securityToken": {s.service.Token.Reveal()},
	}))
	if refusal, ok := errors.AsType[*feed.StatusError](err); ok {
		var document entsoeDocument
		if xml.Unmarshal(refusal.Body, &document) == nil && document.Reason != "" {
			if document.isEmpty() {
				return nil, nil
			}
			err = fmt.Errorf("%w: %.200q", err, document.Reason)
		}
	}
	if err != nil {
		return nil, err
	}
	return decodeENTSOE(body, s)
}

func (d entsoeDocument) isEmpty() bool { return strings.Contains(d.Reason, "No matching data") }

func decodeENTSOE(body []byte, s Settings) ([]slot, error) {
	var document entsoeDocument
	err := xml.Unmarshal(body, &document)
	switch {
	case err != nil:
		return nil, fmt.Errorf("the reply is not the expected XML: %.200s", err.Error())
	case document.isEmpty():
		return nil, nil
	case document.XMLName.Local != "Publication_MarketDocument":
		return nil, fmt.Errorf("the reply is not a price document: %.200q", cmp.Or(document.Reason, document.XMLName.Local))
	}
	var slots []slot
	for _, series := range document.Series {
		if series.Sequence > 1 { // a second, local auction in Germany and Austria, which no contract follows
			continue
		}
		if err := s.checkCurrency(series.Currency); err != nil {
			return nil, err
		}
		if !strings.EqualFold(series.Unit, "MWh") {
			return nil, fmt.Errorf("the prices are per %.10q, not per MWh", series.Unit)
		}
		for _, period := range series.Periods {
			more, err := period.slots(series.Curve == "A03")
			if err != nil {
				return nil, err
			}
			slots = append(slots, more...)
			if len(slots) > maxEntsoeSlots {
				return nil, fmt.Errorf("the reply has more than %d prices", maxEntsoeSlots)
			}
		}
	}
	return slots, nil
}

// slots expands a period. In a sparse curve a price holds until the next point, or the period's end.
func (p entsoePeriod) slots(sparse bool) ([]slot, error) {
	start, startErr := time.Parse(entsoeStamp, p.Start)
	end, endErr := time.Parse(entsoeStamp, p.End)
	lengths := map[string]time.Duration{"PT15M": quarter, "PT30M": 2 * quarter, "PT60M": time.Hour, "PT1H": time.Hour}
	length := lengths[p.Resolution]
	if startErr != nil || endErr != nil || length == 0 || end.Sub(start) > 31*day {
		return nil, fmt.Errorf("cannot read the period from %.30q to %.30q in steps of %.10q", p.Start, p.End, p.Resolution)
	}
	count := int(end.Sub(start) / length)
	slices.SortFunc(p.Points, func(a, b entsoePoint) int { return cmp.Compare(a.Position, b.Position) })
	var slots []slot
	for i, point := range p.Points {
		price, err := strconv.ParseFloat(strings.TrimSpace(point.Price), 64)
		if err != nil || point.Position < 1 || point.Position > count {
			return nil, fmt.Errorf("cannot read point %d of the %d from %s, priced %.20q",
				point.Position, count, p.Start, point.Price)
		}
		last := point.Position
		if sparse && i+1 < len(p.Points) {
			last = min(max(last, p.Points[i+1].Position-1), count)
		} else if sparse {
			last = count
		}
		for position := point.Position; position <= last; position++ {
			until := start.Add(time.Duration(position) * length)
			slots = append(slots, slot{until.Add(-length), until, &price})
		}
	}
	return slots, nil
}
