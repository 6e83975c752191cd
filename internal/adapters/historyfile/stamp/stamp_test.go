package stamp

import (
	"slices"
	"testing"
	"time"
	_ "time/tzdata"
)

func TestParse(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2024-03-13 14:05:00": {
			"2024-03-13 14:05", "2024/3/13 14:05:00", "13.03.2024 14.05", "13-03-24 14:05", "13/3/2024 2:05 PM", "13/3/2024, 2:05 p.m.",
			"Wed, 13 Mar 2024 14:05", "March 13th, 2024 at 2:05pm", "13. März 2024 14:05 Uhr", "13-MAR-24 14:05", "20240313T1405", "14:05 13/03/2024",
			"2024年3月13日 14:05", "２０２４-03-13\u00a014:05", "2024-03-13 14:05:00 to 2024-03-13 14:20:00", "13.03.2024 14:05 - 14:20", "13.03.2024 14:05-14:20",
			"2024-03-13t15:05:00+01:00", "2024-03-13T14:04:59.999Z", "2024-03-13 15:05:00 CET+0100", "2024-03-13 07:05:00 -0700", "2024-03-13 07:05 PDT",
			"2024-03-13T19:35+05:30[Asia/Kolkata]",
		},
		"2024-03-13 00:00:00": {"2024-03-13", "13/03/2024 12:00 AM", "2024-03-12 24:00", "2024-03-12T16:00-08:00"},
	} {
		for _, text := range spellings {
			s, ok := Parse(text)
			midnight, isDay := s.Date.Midnight(DMY)
			if got := time.Unix(midnight+int64(s.Seconds-s.Offset), 0).UTC().Format(time.DateTime); !ok || !isDay || got != want {
				t.Errorf("%q is %s (%v, %v), want %s", text, got, ok, isDay, want)
			}
		}
	}
	for _, text := range []string{"", "0.5", "1.234.567", "12", "Total", "2024-03", "2024-03-13 25:00", "2024-03-13 13:00 PM", "2024-03-13 10:00 soon", "1234567890"} {
		if s, ok := Parse(text); ok {
			t.Errorf("%q was read as %+v", text, s)
		}
	}
}

func TestOrders(t *testing.T) {
	for _, tc := range []struct {
		dates []string
		want  []Order
	}{
		{[]string{"13/03/2024"}, []Order{DMY}},
		{[]string{"03/13/2024"}, []Order{MDY}},
		{[]string{"01/03/2024"}, []Order{DMY, MDY}},
		{[]string{"03/03/2024"}, []Order{DMY}},
		{[]string{"03/02/2024", "03/01/2024"}, []Order{MDY}},
		{[]string{"24-03-01", "24-03-02"}, []Order{YMD}},
	} {
		var dates []Date
		for _, text := range tc.dates {
			s, _ := Parse(text)
			dates = append(dates, s.Date)
		}
		if got := Orders(dates); !slices.Equal(got, tc.want) {
			t.Errorf("%v: got %v, want %v", tc.dates, got, tc.want)
		}
	}
}

// Every instant of a year is among those that its wall-clock time gives.
func TestClockAgreesWithTheZone(t *testing.T) {
	for _, name := range []string{"America/Los_Angeles", "Europe/Oslo", "Australia/Lord_Howe", "Pacific/Auckland", "America/Santiago"} {
		zone, err := time.LoadLocation(name)
		if err != nil {
			t.Fatal(err)
		}
		clock, twice := Clock{Zone: zone}, 0
		for at := time.Date(2024, 1, 1, 0, 0, 0, 0, zone); at.Year() == 2024; at = at.Add(30 * time.Minute) {
			_, offset := at.Zone()
			first, second, exists := clock.Instants(at.Unix() + int64(offset))
			if !exists || first != at.Unix() && second != at.Unix() {
				t.Fatalf("%v gave %d and %d (%v)", at, first, second, exists)
			}
			if first != second {
				twice++
			}
		}
		if twice != 4 && twice != 2 {
			t.Errorf("%s repeats %d half hours", name, twice)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"2024-03-13T14:05:00.5+01:00", "13 Mar 24 2:05 PM", "20240313T1405", "45364.5", "10:00-10:15"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		s, ok := Parse(text)
		if !ok {
			s, ok = ParseNumeric(text, false)
		}
		if ok && (s.Seconds < 0 || s.Seconds > Day || max(s.Offset, -s.Offset) >= 15*hour) {
			t.Fatalf("%q gave %+v", text, s)
		}
	})
}
