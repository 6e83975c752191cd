package yamlfile

import (
	"math"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"
)

var (
	// YAML's own rules would read 010 as eight, and take .inf and .nan.
	decimal      = regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$`)
	hexadecimal  = regexp.MustCompile(`^0x[0-9a-fA-F]{1,8}$`)
	decimalComma = regexp.MustCompile(`^[-+]?[\d.]*\d,\d[\d,.]*$`)
)

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

func (n Node) decodeScalar(into reflect.Value) error {
	if !n.IsScalar() {
		return n.mismatch("a single value")
	}
	text := n.value.source.Value
	switch {
	case into.Type() == reflect.TypeFor[time.Duration]():
		duration, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
		if err != nil {
			return n.mismatch("a duration such as 2s, 15m or 1h")
		}
		into.SetInt(int64(duration))
	case into.Kind() == reflect.String:
		into.SetString(text)
	case into.Kind() == reflect.Bool:
		return n.decodeBool(into)
	default:
		return n.decodeNumber(into)
	}
	return nil
}

func (n Node) decodeBool(into reflect.Value) error {
	switch strings.ToLower(n.value.source.Value) {
	case "true", "yes", "on":
		into.SetBool(true)
	case "false", "no", "off":
		into.SetBool(false)
	default:
		return n.mismatch("true or false")
	}
	return nil
}

func (n Node) decodeNumber(into reflect.Value) error {
	text := n.value.source.Value
	switch {
	case hexadecimal.MatchString(text):
		text += "p0" // the exponent that ParseFloat asks for
	case decimalComma.MatchString(text):
		return n.Errorf("%s has a comma: write decimals with a point, and no thousands separator", text)
	case !decimal.MatchString(text):
		return n.mismatch("a plain number, without a unit")
	}
	number, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return n.Errorf("%s is too large", text)
	}
	if into.CanFloat() {
		into.SetFloat(number)
		return nil
	}
	bits := min(into.Type().Bits(), 53) // the whole numbers that a float64 holds
	least, most := 0.0, math.Exp2(float64(bits))-1
	if into.CanInt() {
		least, most = -(most+1)/2, (most-1)/2
	}
	switch {
	case number != math.Trunc(number):
		return n.mismatch("a whole number")
	case number < least || number > most:
		return n.Errorf("%s is out of range: expected %.0f to %.0f", n.value.source.Value, least, most)
	}
	into.Set(reflect.ValueOf(number).Convert(into.Type()))
	return nil
}

// mismatch says what was expected here, and what was found.
func (n Node) mismatch(expected string) error {
	const longestQuote = 40
	switch text := n.value.source.Value; {
	case n.is(yaml.MappingNode):
		return n.Errorf("expected %s, found keys with values", expected)
	case n.is(yaml.SequenceNode):
		return n.Errorf("expected %s, found a list", expected)
	case strings.HasPrefix(expected, "keys") && typoIn(text) != "":
		n.line = n.value.source.Line
		return n.Errorf("%s", typoIn(text))
	default:
		return n.Errorf("expected %s, found %.*q", expected, longestQuote, text)
	}
}
