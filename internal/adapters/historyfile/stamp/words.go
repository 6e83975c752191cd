package stamp

import (
	"slices"
	"strings"
)

// monthNames are in English, German, Dutch, French, Spanish, Italian and the Nordic languages.
var monthNames = [...]string{
	"january januar januari janvier enero gennaio jänner",
	"february februar februari février fevrier febrero febbraio",
	"march märz mrz maart mrt mars marzo marts",
	"april avril abril aprile",
	"may mai mei mayo maggio maj",
	"june juni juin junio giugno",
	"july juli juillet julio luglio",
	"august augustus augusti août aout agosto",
	"september septembre septiembre settembre",
	"october oktober octobre octubre ottobre",
	"november novembre noviembre",
	"december dezember desember décembre decembre diciembre dicembre",
}

// monthNumber is the month that word names or abbreviates, or 0.
func monthNumber(word string) int {
	if len(word) < 3 {
		return 0
	}
	for i, names := range monthNames {
		for name := range strings.SplitSeq(names, " ") {
			if strings.HasPrefix(name, word) {
				return i + 1
			}
		}
	}
	return 0
}

func isWeekday(word string) bool {
	return len(word) >= 2 && slices.ContainsFunc(
		[]string{"monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"},
		func(day string) bool { return strings.HasPrefix(day, word) })
}

// zoneOffset knows the abbreviations that have one meaning.
func zoneOffset(word string) (seconds int, ok bool) {
	seconds, ok = zoneHours[word]
	return seconds * hour, ok
}

var zoneHours = map[string]int{
	"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3,
	"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "pst": -8, "pdt": -7, "mst": -7, "mdt": -6, "est": -5, "edt": -4,
}
