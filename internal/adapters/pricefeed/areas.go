package pricefeed

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"peakhold/internal/base/yamlfile"
)

// eicCodes gives ENTSO-E's Energy Identification Code for each bidding zone.
func eicCodes() map[string]string {
	return map[string]string{
		"AT": "10YAT-APG------L", "BE": "10YBE----------2", "BG": "10YCA-BULGARIA-R", "CH": "10YCH-SWISSGRIDZ",
		"CZ": "10YCZ-CEPS-----N", "DE-LU": "10Y1001A1001A82H", "DK1": "10YDK-1--------W", "DK2": "10YDK-2--------M",
		"EE": "10Y1001A1001A39I", "ES": "10YES-REE------0", "FI": "10YFI-1--------U", "FR": "10YFR-RTE------C",
		"GR": "10YGR-HTSO-----Y", "HR": "10YHR-HEP------M", "HU": "10YHU-MAVIR----U", "IE": "10Y1001A1001A59C",
		"IT-NORTH": "10Y1001A1001A73I", "IT-CENTRE-NORTH": "10Y1001A1001A70O", "IT-CENTRE-SOUTH": "10Y1001A1001A71M",
		"IT-SOUTH": "10Y1001A1001A788", "IT-CALABRIA": "10Y1001C--00096J", "IT-SICILY": "10Y1001A1001A75E",
		"IT-SARDINIA": "10Y1001A1001A74G", "LT": "10YLT-1001A0008Q", "LV": "10YLV-1001A00074", "NL": "10YNL----------L",
		"NO1": "10YNO-1--------2", "NO2": "10YNO-2--------T", "NO3": "10YNO-3--------J", "NO4": "10YNO-4--------9",
		"NO5": "10Y1001A1001A48H", "PL": "10YPL-AREA-----S", "PT": "10YPT-REN------W", "RO": "10YRO-TEL------P",
		"RS": "10YCS-SERBIATSOV", "SE1": "10Y1001A1001A44P", "SE2": "10Y1001A1001A45N", "SE3": "10Y1001A1001A46L",
		"SE4": "10Y1001A1001A47J", "SI": "10YSI-ELES-----O", "SK": "10YSK-SEPS-----K",
	}
}

var (
	eicForm  = regexp.MustCompile(`^\d\d[A-Z][A-Z0-9-]{13}$`)
	nameForm = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)
)

// resolveArea returns an area as its source spells it. Where a service adds areas over time, it is
// left to judge the name itself.
func resolveArea(source, written string) (string, error) {
	area := strings.ToUpper(strings.TrimSpace(written))
	var choices []string
	switch source {
	case "entsoe":
		if eicForm.MatchString(area) {
			return area, nil
		}
		if code, known := eicCodes()[area]; known {
			return code, nil
		}
		choices = slices.Sorted(maps.Keys(eicCodes()))
	case "awattar":
		choices = []string{"AT", "DE"}
	case "octopus":
		choices = strings.Split("ABCDEFGHJKLMNP", "")
	case "hvakosterstrommen":
		choices = []string{"NO1", "NO2", "NO3", "NO4", "NO5"}
	case "elprisetjustnu":
		choices = []string{"SE1", "SE2", "SE3", "SE4"}
	default:
		if !nameForm.MatchString(area) {
			return "", errors.New("write the name of one bidding zone, such as SE3")
		}
		if source == "energy-charts" {
			return energyChartsSpelling(area), nil
		}
		return area, nil
	}
	if !slices.Contains(choices, area) {
		return "", fmt.Errorf("%s has no area %q; %s", source, written, yamlfile.Suggest(area, choices))
	}
	return area, nil
}

// energyChartsSpelling writes IT-CENTRE-NORTH as IT-Centre-North. The service minds the case, and has
// its other zones in capitals, IT-SACOAC and IT-SACODC among them.
func energyChartsSpelling(area string) string {
	words := strings.Split(area, "-")
	if words[0] != "IT" {
		return area
	}
	for i, word := range words {
		if len(word) > 2 && !strings.HasPrefix(word, "SACO") {
			words[i] = word[:1] + strings.ToLower(word[1:])
		}
	}
	return strings.Join(words, "-")
}
