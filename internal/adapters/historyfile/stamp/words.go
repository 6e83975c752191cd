package stamp

import (
	"strings"
	"unicode"
)

// monthNames are in English, German, Dutch, French, Spanish, Italian, Portuguese and the Nordic languages.
var monthNames = [...]string{
	"january januar januari janvier enero gennaio jänner janeiro tammikuuta",
	"february februar februari février fevrier febrero febbraio fevereiro helmikuuta",
	"march märz mrz maart mrt mars marzo marts março maaliskuuta",
	"april avril abril aprile huhtikuuta",
	"may mai mei mayo maggio maj maio toukokuuta",
	"june juni juin junio giugno junho kesäkuuta",
	"july juli juillet julio luglio julho heinäkuuta",
	"august augustus augusti août aout agosto elokuuta",
	"september septembre septiembre settembre setembro syyskuuta",
	"october oktober octobre octubre ottobre outubro lokakuuta",
	"november novembre noviembre novembro marraskuuta",
	"december dezember desember décembre decembre diciembre dicembre dezembro joulukuuta",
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

// weekdayNames are in the languages of monthNames, and in Polish and Czech.
const weekdayNames = "monday tuesday wednesday thursday friday saturday sunday " +
	"montag dienstag mittwoch donnerstag freitag samstag sonntag " +
	"maandag dinsdag woensdag donderdag vrijdag zaterdag zondag " +
	"lundi mardi mercredi jeudi vendredi samedi dimanche " +
	"lunes martes miércoles miercoles jueves viernes sábado sabado domingo " +
	"lunedì lunedi martedì martedi mercoledì mercoledi giovedì giovedi venerdì venerdi sabato domenica " +
	"segunda terça terca quarta quinta sexta feira " +
	"mandag måndag tirsdag tisdag onsdag torsdag fredag lørdag lördag søndag söndag " +
	"maanantai tiistai keskiviikko torstai perjantai lauantai sunnuntai " +
	"poniedziałek wtorek środa czwartek piątek sobota niedziela " +
	"pondělí úterý středa čtvrtek pátek neděle"

// isWeekday reports whether a word in lower case names or abbreviates a day of the week.
func isWeekday(word string) bool {
	return len(word) >= 2 && (strings.HasPrefix(weekdayNames, word) || strings.Contains(weekdayNames, " "+word))
}

// cutWeekday removes a weekday's name from the start of text.
func cutWeekday(text string) (rest string, found bool) {
	rest = strings.TrimLeftFunc(text, unicode.IsLetter)
	return rest, isWeekday(strings.ToLower(text[:len(text)-len(rest)]))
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
