package wizard

import (
	"cmp"
	"errors"
	"slices"

	"peakhold/internal/base/usererr"
)

var (
	spotKey       = key{"tariff", "spot"}
	spotSourceKey = key{"prices", "source"}
	spotFactorKey = under(spotKey, "buy_factor")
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
	SpotFactor = &Question{
		Name: "spot-factor", Label: "What the spot price is multiplied by", Kind: Number, key: spotFactorKey,
		Help: "Type 1.25 if the tariff's prices include 25% VAT, or 1 if they include none.", Only: &Condition{Question: SpotSource},
		write: func(d *Draft, factor string) error { return d.set(spotFactorKey, cmp.Or(factor, "1")) },
	}

	spotSources = []Choice{
		{"", "None: my prices are fixed"}, {"nordpool", "Nord Pool"}, {"hvakosterstrommen", "Hva koster strømmen (Norway)"},
		{"elprisetjustnu", "Elpriset just nu (Sweden)"}, {"energy-charts", "Energy-Charts"}, {"awattar", "aWATTar"},
		{"entsoe", "ENTSO-E"}, {"tibber", "Tibber"},
	}
)

// readSpotSource is empty for a source that the tariff makes no use of.
func readSpotSource(d *Draft) string {
	if !d.wholeTariff().At("spot").Exists() {
		return ""
	}
	return d.get(spotSourceKey)
}

func writeSpotSource(d *Draft, source string) error {
	switch {
	case !slices.ContainsFunc(spotSources, func(c Choice) bool { return c.Value == source }):
		return usererr.Errorf("choose one of the listed sources; any other goes into the file, as the manual shows")
	case source == "":
		return errors.Join(d.set(key{"prices"}, ""), d.set(spotKey, ""))
	}
	err := errors.Join(d.clear(key{"prices"}, "source"), d.set(spotSourceKey, source))
	if !d.Has(spotKey...) {
		err = errors.Join(err, d.set(spotFactorKey, "1"))
	}
	return err
}
