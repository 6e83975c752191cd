package wizard

import (
	"math"
	"regexp"
	"strconv"
	"strings"

	"peakhold/internal/base/usererr"
)

var (
	plainNumber = regexp.MustCompile(`^-?\d+(\.\d+)?$`)
	typedNumber = regexp.MustCompile(`^[$€£]?\s*([-+]?(?:\d+[.,]?\d*|[.,]\d+))\s*(?:[$€£]|kr)?$`)
	// commaOfThousands is 1,760, which is a thousand times more in English than in German.
	commaOfThousands = regexp.MustCompile(`^[-+]?[1-9]\d{0,2},\d{3}$`)
)

// parseNumber takes a decimal point or comma, a currency's sign and the unit. An empty text stays empty.
func parseNumber(typed, unit string) (string, error) {
	if typed == "" || plainNumber.MatchString(typed) {
		return typed, nil
	}
	bare := strings.TrimSuffix(strings.ToLower(typed), strings.ToLower(unit))
	match := typedNumber.FindStringSubmatch(strings.ReplaceAll(strings.TrimSpace(bare), "−", "-"))
	if match == nil {
		return "", usererr.Errorf("%q is not a number: type one such as 0.25 or 0,25", typed)
	}
	withPoint := strings.Replace(match[1], ",", ".", 1)
	if commaOfThousands.MatchString(match[1]) {
		return "", usererr.Errorf("%s can be read in two ways: type %s or %s", typed, withPoint, strings.Replace(match[1], ",", "", 1))
	}
	number, err := strconv.ParseFloat(withPoint, 64)
	return strconv.FormatFloat(number, 'f', -1, 64), err
}

// parseFloat is parseNumber for an answer that is worked on further.
func parseFloat(typed, unit string) (float64, error) {
	text, err := parseNumber(typed, unit)
	if err != nil {
		return 0, err
	}
	number, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return 0, usererr.Errorf("%q is not a number", typed)
	}
	return number, nil
}

// rounded writes a figure that was worked out, and leaves out one that is zero.
func rounded(x float64) string {
	if x == 0 {
		return ""
	}
	return strconv.FormatFloat(math.Round(x*1000)/1000, 'f', -1, 64)
}

func parseYesNo(typed string) (string, error) {
	switch strings.ToLower(typed) {
	case "y", "yes", "true", "on":
		return "true", nil
	case "", "n", "no", "false", "off":
		return "false", nil
	}
	return "", usererr.Errorf("answer yes or no")
}

var typedPosition = regexp.MustCompile(`^([-+]?\d+(?:[.,]\d+)?)\s*°?\s*([NS]?)\s*[,; ]\s*([-+]?\d+(?:[.,]\d+)?)\s*°?\s*([EW]?)$`)

// parsePosition reads degrees as a map shows them, such as "33.45, -112.07" or "33,45° N 112,07° W".
func parsePosition(typed string) (latitude, longitude string, err error) {
	match := typedPosition.FindStringSubmatch(strings.ReplaceAll(strings.ToUpper(strings.Trim(typed, "()")), "−", "-"))
	if match == nil || typedNumber.MatchString(typed) { // 59,91 is a latitude alone
		return "", "", usererr.Errorf("type the latitude and the longitude in degrees, such as 33.45, -112.07")
	}
	degrees := func(number, side string) string {
		number = strings.TrimPrefix(strings.Replace(number, ",", ".", 1), "+")
		if side == "S" || side == "W" {
			return "-" + strings.TrimPrefix(number, "-")
		}
		return number
	}
	return degrees(match[1], match[2]), degrees(match[3], match[4]), nil
}

var typedFuse = regexp.MustCompile(`^(?:([13])\s*[x×*]\s*)?(\d+)\s*a(?:mps?)?(?:[\s,@/]*(?:at)?\s*(\d+)\s*v)?$`)

// parseFuseKW reads kW, or a fuse such as "40 A", "3x25 A" or "3x25 A 230 V", in a home in that time zone.
func parseFuseKW(typed, zone string) (string, error) {
	match := typedFuse.FindStringSubmatch(strings.ToLower(typed))
	if match == nil {
		kw, err := parseNumber(typed, "kW")
		if err != nil {
			return "", usererr.Errorf("type a power such as 17 kW, or a fuse such as 40 A or 3x25 A")
		}
		return kw, nil
	}
	amperes, _ := strconv.ParseFloat(match[2], 64)
	volts, phaseFactor := 230.0, 1.0
	if match[1] == "3" {
		volts, phaseFactor = 400, math.Sqrt(3)
	}
	// In these places three phases often have under 400 V between them, and a guess could blow the fuse.
	voltageVaries := zone == "Europe/Oslo" || zone == "Europe/Brussels" || strings.HasPrefix(zone, "America/")
	switch {
	case match[3] != "":
		volts, _ = strconv.ParseFloat(match[3], 64)
	case match[1] == "3" && voltageVaries:
		return "", usererr.Errorf("add the voltage from your meter's label, as in %[1]s 230 V or %[1]s 400 V", typed)
	}
	return strconv.FormatFloat(math.Floor(phaseFactor*volts*amperes/100)/10, 'f', -1, 64), nil
}
