package wizard

import (
	"errors"
	"slices"

	"peakhold/internal/base/usererr"
)

var (
	spotKey       = key{"tariff", "spot"}
	spotSourceKey = key{"prices", "source"}
)

// The questions on a contract that follows the spot price. Sources that need a file or a topic are
// left to the configuration file.
var (
	SpotSource = &Question{
		Name: "spot", Label: "The source of spot prices, if your contract follows them", Kind: Select, key: spotSourceKey,
		Help:    "The spot price is added to the tariff's own prices, so leave it out of those.",
		Choices: spotSources, read: readSpotSource, write: writeSpotSource,
	}
	SpotArea = &Question{
		Name: "spot-area", Label: "Your price area", Help: "Such as NO1, SE3, BE or DE-LU.", Kind: Text, key: key{"prices", "area"},
		Only: &Condition{SpotSource, []string{"nordpool", "hvakosterstrommen", "elprisetjustnu", "energy-charts", "awattar", "entsoe"}},
	}
	SpotToken = &Question{
		Name: "spot-token-file", Label: "Your token at the source of prices", Kind: Secret, key: key{"prices", "token_file"},
		Only: &Condition{SpotSource, []string{"entsoe", "tibber"}},
	}

	spotSources = []Choice{
		{"", "None: my prices are fixed"}, {"nordpool", "Nord Pool"}, {"hvakosterstrommen", "Hva koster strømmen (Norway)"},
		{"elprisetjustnu", "Elpriset just nu (Sweden)"}, {"energy-charts", "Energy-Charts"}, {"awattar", "aWATTar"},
		{"entsoe", "ENTSO-E"}, {"tibber", "Tibber"},
	}
)

func (d *Draft) followsSpot() bool {
	spot, isOn := d.wholeTariff().At("spot"), false
	return len(spot.Keys()) > 0 || spot.Decode(&isOn) == nil && isOn
}

// readSpotSource is empty for a source that the tariff makes no use of.
func readSpotSource(d *Draft) string {
	if !d.followsSpot() {
		return ""
	}
	return d.get(spotSourceKey)
}

// writeSpotSource writes "spot: on", with which a preset adds its own country's VAT and refund.
func writeSpotSource(d *Draft, source string) error {
	switch {
	case !slices.ContainsFunc(spotSources, func(c Choice) bool { return c.Value == source }):
		return usererr.Errorf("choose one of the listed sources; any other goes into the file, as the manual shows")
	case source == "":
		return errors.Join(d.set(key{"prices"}, ""), d.set(spotKey, ""))
	}
	err := errors.Join(d.clear(key{"prices"}, "source"), d.set(spotSourceKey, source))
	if !d.followsSpot() {
		err = errors.Join(err, d.set(spotKey, "on"))
	}
	return err
}
