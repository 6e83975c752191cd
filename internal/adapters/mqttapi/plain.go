package mqttapi

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"peakhold/internal/telemetry"
)

const (
	// unknown is not the empty text, which deletes a retained message and which many tools read as 0.
	unknown  = "null"
	zeroTime = "0001-01-01T00:00:00Z"
)

// plainValues gives each value of the state's JSON document as bare text, by its path.
func plainValues(state telemetry.State, document string) map[string]string {
	var codes []string
	for _, warning := range state.Warnings {
		codes = append(codes, warning.Code)
	}
	values := map[string]string{
		"paused":        strconv.FormatBool(state.Overrides.Paused(state.Time)),
		"warnings":      cmp.Or(strings.Join(codes, ","), "none"),
		"warning_count": strconv.Itoa(len(codes)),
		// The document leaves out a lapsed override, whose retained value must not linger.
		"overrides/paused_until":  unknown,
		"overrides/reserve_until": unknown,
		"overrides/full_by":       unknown,
		"overrides/full_until":    unknown,
	}
	flatten(values, "", gjson.Parse(document))
	return values
}

func flatten(into map[string]string, parent string, object gjson.Result) {
	for key, value := range object.ForEach {
		name := parent + key.Str
		switch {
		case value.IsObject():
			flatten(into, name+"/", value)
		case value.IsArray():
		case value.Type == gjson.Number:
			// Adding zero turns a rounded -0 into 0.
			into[name] = strconv.FormatFloat(math.Round(value.Num*1e4)/1e4+0, 'f', -1, 64)
		case value.Str == zeroTime:
			into[name] = unknown
		default:
			into[name] = cmp.Or(value.String(), unknown)
		}
	}
}
