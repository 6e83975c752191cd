// Package stamp reads dates and times in the spellings that exports and spreadsheets use, and
// turns wall-clock times into instants.
package stamp

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

const (
	// Day is the seconds in a day on the wall clock.
	Day = 24 * hour
	// maxLength bounds the text of a stamp.
	maxLength = 80
	hour      = 3600
)

// Stamp is a date, a time of day, or both, as it was written.
type Stamp struct {
	Date      Date
	Seconds   int // since midnight; Day for 24:00
	Offset    int // seconds east of UTC
	HasClock  bool
	HasOffset bool
}

// HasDate reports whether the stamp names a day.
func (s Stamp) HasDate() bool { return s.Date != Date{} }

// Parse reads a stamp. Of a span, such as "10:00 to 10:15", it reads the start.
func Parse(text string) (Stamp, bool) {
	if len(text) > maxLength {
		return Stamp{}, false
	}
	// "mar" is Tuesday in some languages, so it is March only if the rest is no date without it.
	if rest, found := cutWeekday(text); found {
		if s, ok := parse(rest); ok && s.HasDate() {
			return s, true
		}
	}
	if s, ok := parse(text); ok {
		return s, true
	}
	if s, ok := parseHourSpan(text); ok {
		return s, true
	}
	text = strings.ToLower(norm.NFKC.String(text))
	for _, joint := range []string{" to ", " - ", " – ", "–", " bis ", " tot ", " til "} {
		if start, _, found := strings.Cut(text, joint); found {
			text = start
			break
		}
	}
	return parse(text)
}

// parseHourSpan reads one whole hour that is written without minutes, such as "07-08".
func parseHourSpan(text string) (Stamp, bool) {
	first, second, _ := strings.Cut(text, "-")
	from, errFrom := strconv.Atoi(strings.TrimSpace(first))
	to, errTo := strconv.Atoi(strings.TrimSpace(second))
	if errFrom != nil || errTo != nil || from > 23 || to != from+1 && to != (from+1)%24 {
		return Stamp{}, false
	}
	return Stamp{Seconds: from * hour, HasClock: true}, true
}

// scanner takes a stamp apart from left to right.
type scanner struct {
	rest   string
	stamp  Stamp
	parts  [3]int // the date's numbers, in the order written
	digits [3]int
	count  int
	month  int  // where the month is a word
	formal bool // It has ISO 8601's T, or seconds.
}

func parse(text string) (Stamp, bool) {
	s := scanner{rest: text}
	for s.rest != "" {
		ok := true
		switch b := s.rest[0]; {
		case isDigit(b):
			ok = s.numeral()
		case (b == '+' || b == '-') && s.stamp.HasClock && (s.count == 0 || s.dateIsWhole()):
			ok = s.offset()
		case b == '-' || b == '/' || b == '.' || b == ' ' || b == ',' || b == '_':
			s.rest = s.rest[1:]
		case b == '[' || b == '(': // A zone's name after its offset.
			s.rest, ok = "", s.stamp.HasOffset
		default:
			ok = s.word()
		}
		if !ok {
			return Stamp{}, false
		}
	}
	if s.count == 0 && s.month == 0 {
		return s.stamp, s.stamp.HasClock
	}
	ok := s.finishDate()
	return s.stamp, ok
}

func (s *scanner) dateIsWhole() bool { return s.count == 3 || s.count == 2 && s.month != 0 }

func (s *scanner) number() (value, digits int) {
	for digits < len(s.rest) && digits < 9 && isDigit(s.rest[digits]) {
		value = value*10 + int(s.rest[digits]-'0')
		digits++
	}
	s.rest = s.rest[digits:]
	return value, digits
}

// skip passes one of marks when a digit follows it.
func (s *scanner) skip(marks string) bool {
	found := len(s.rest) > 1 && isDigit(s.rest[1]) && strings.IndexByte(marks, s.rest[0]) >= 0
	if found {
		s.rest = s.rest[1:]
	}
	return found
}

func (s *scanner) numeral() bool {
	value, digits := s.number()
	switch {
	case s.dateIsWhole() || strings.HasPrefix(s.rest, ":"):
		return s.clock(value, digits)
	case digits == 8 && s.count == 0 && s.rest != "" && (s.rest[0] == 'T' || s.rest[0] == ' '):
		s.parts, s.digits, s.count = [3]int{value / 1e4, value / 100 % 100, value % 100}, [3]int{4, 2, 2}, 3
		return true
	}
	s.parts[s.count], s.digits[s.count] = value, digits
	s.count++
	return digits <= 2 || digits == 4
}

func (s *scanner) clock(value, digits int) bool {
	hours, minutes, seconds := value, 0, 0
	switch {
	case s.stamp.HasClock:
		return false
	case digits == 6:
		hours, minutes, seconds = value/1e4, value/100%100, value%100
	case digits == 4:
		hours, minutes = value/100, value%100
	case s.skip(":.h"):
		minutes, _ = s.number()
		if s.skip(":.") {
			seconds, _ = s.number()
			s.formal = true
			if s.skip(".,") {
				if s.rest[0] >= '5' {
					seconds++
				}
				s.number()
			}
		}
	}
	if hours > 24 || minutes > 59 || seconds > 60 {
		return false
	}
	s.stamp.Seconds, s.stamp.HasClock = hours*hour+minutes*60+seconds, true
	return s.stamp.Seconds <= Day
}

func (s *scanner) offset() bool {
	west := s.rest[0] == '-'
	s.rest = s.rest[1:]
	hours, digits := s.number()
	minutes := 0
	if digits > 2 {
		hours, minutes = hours/100, hours%100
	} else if s.skip(":") {
		minutes, _ = s.number()
	}
	later := (hours*hour + minutes*60 - s.stamp.Seconds + Day) % Day
	if west && (s.count == 0 || !s.formal && digits == 2 && later > 0 && later <= hour) { // 10:00-10:15 is a span.
		s.rest = ""
		return digits > 0
	}
	if digits == 0 || hours > 14 || minutes > 59 {
		return false
	}
	s.stamp.Offset, s.stamp.HasOffset = hours*hour+minutes*60, true
	if west {
		s.stamp.Offset = -s.stamp.Offset
	}
	return true
}

func (s *scanner) word() bool {
	if len(s.rest) > 1 && s.rest[0] == 'T' && isDigit(s.rest[1]) {
		s.rest, s.formal = s.rest[1:], true
		return true
	}
	end := 0
	for end < len(s.rest) {
		letter, size := utf8.DecodeRuneInString(s.rest[end:])
		if !unicode.IsLetter(letter) {
			break
		}
		end += size
	}
	word := strings.ToLower(s.rest[:end])
	s.rest = s.rest[end:]
	if offset, ok := zoneOffset(word); ok && s.stamp.HasClock {
		if !s.stamp.HasOffset {
			s.stamp.Offset, s.stamp.HasOffset = offset, true
		}
		return true
	}
	switch word {
	case "am", "pm", "a", "p":
		return s.halfDay(word[0] == 'p')
	case "t", "m", "h", "at", "of", "de", "st", "nd", "rd", "th", "uhr", "uur", "kl", "klo", "à", "年", "月", "日":
		return true
	}
	if month := monthNumber(word); month != 0 && s.month == 0 && s.count < 3 {
		s.month = month
		return true
	}
	// Some zones' letters stand for several offsets, so such a stamp counts as wall-clock time.
	return isWeekday(word) || s.stamp.HasClock && len(word) >= 3 && len(word) <= 4 && strings.HasSuffix(word, "t")
}

func (s *scanner) halfDay(afternoon bool) bool {
	if !s.stamp.HasClock && s.count == 1 && s.month == 0 && s.digits[0] <= 2 { // 3 PM
		s.stamp.Seconds, s.stamp.HasClock, s.count = s.parts[0]*hour, true, 0
	}
	if !s.stamp.HasClock || s.stamp.Seconds >= 13*hour {
		return false
	}
	s.stamp.Seconds %= 12 * hour
	if afternoon {
		s.stamp.Seconds += 12 * hour
	}
	return true
}

func (s *scanner) finishDate() bool {
	first, second := s.parts[0], s.parts[1]
	switch {
	case !s.dateIsWhole():
		return false
	case s.month != 0 && s.digits[0] == 4:
		s.stamp.Date = Date{[3]int{first, s.month, second}, YMD}
	case s.month != 0:
		s.stamp.Date = Date{[3]int{first, s.month, second}, DMY}
	case s.digits[0] == 4:
		s.stamp.Date = Date{s.parts, YMD}
	default:
		s.stamp.Date = Date{parts: s.parts}
	}
	return s.stamp.HasDate()
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }
