package dispatch

import "testing"

func TestResolve(t *testing.T) {
	rating := Limit{Reason: Rating, LowKW: -5, HighKW: 5}
	atMost := func(reason Reason, kw float64) Limit { return Limit{Reason: reason, LowKW: -unlimited, HighKW: kw} }
	atLeast := func(reason Reason, kw float64) Limit { return Limit{Reason: reason, LowKW: kw, HighKW: unlimited} }
	const none = Reason(-1)
	for name, tc := range map[string]struct {
		limits             []Limit
		economicKW, wantKW float64
		binding, overruled Reason
	}{
		"prices within the limits":      {[]Limit{rating, atMost(ImportCap, 3)}, 1, 1, Prices, none},
		"the cap slows a charge":        {[]Limit{rating, atMost(ImportCap, 3)}, 5, 3, ImportCap, none},
		"the tighter of two caps":       {[]Limit{rating, atMost(ImportCap, 3), atMost(ChargingCap, 0)}, 5, 0, ChargingCap, none},
		"a cap beyond the rating":       {[]Limit{rating, atMost(ImportCap, -7)}, 0, -5, Rating, ImportCap},
		"an empty battery under a cap":  {[]Limit{rating, atLeast(StoredEnergy, 0), atMost(ImportCap, -2)}, 0, 0, StoredEnergy, ImportCap},
		"an order outranks the cap":     {[]Limit{rating, atLeast(FullOrder, 0), atMost(ImportCap, -3)}, -1, 0, FullOrder, ImportCap},
		"the fuse outranks an order":    {[]Limit{rating, atMost(Connection, -1), atLeast(FullOrder, 5)}, 0, -1, Connection, FullOrder},
		"a refill stays under the cap":  {[]Limit{rating, atMost(ChargingCap, 1), atLeast(Refill, 4)}, 0, 1, ChargingCap, Refill},
		"the plan knows of the ratings": {[]Limit{rating}, 9, 5, Prices, none},
	} {
		r := resolve(tc.limits, Limit{Reason: Prices, LowKW: tc.economicKW})
		overruled := none
		if r.Conflict {
			overruled = r.Overruled.Reason
		}
		if r.PowerKW != tc.wantKW || r.Binding.Reason != tc.binding || overruled != tc.overruled {
			t.Errorf("%s: %+v", name, r)
		}
	}
}

func TestTheGuardsRangeLeavesOutOrdersAndCaps(t *testing.T) {
	r := resolve([]Limit{
		{Reason: Rating, LowKW: -5, HighKW: 5}, {Reason: Connection, LowKW: -2, HighKW: 4}, {Reason: ImportCap, LowKW: -unlimited, HighKW: 1},
	}, Limit{Reason: Prices})
	if r.Reach != (Range{-5, 5}) || r.Safe != (Range{-2, 4}) || r.Allowed != (Range{-2, 1}) {
		t.Errorf("%+v", r)
	}
}
