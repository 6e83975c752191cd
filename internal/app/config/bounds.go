package config

import (
	"fmt"

	"peakhold/internal/base/yamlfile"
)

// A rule says what a number must be when it is not that, and "" when it is.
type rule func(number float64) (mustBe string)

// largestRating is far above any home, in kW or kWh, and below a home's figures in W or Wh.
const largestRating = 1000

var (
	power        = rating("kW", "W")
	energy       = rating("kWh", "Wh")
	powerOrZero  = orZero(power)
	energyOrZero = orZero(energy)
)

func rating(unit, smallUnit string) rule {
	return func(number float64) string {
		switch {
		case number <= 0:
			return "above 0"
		case number >= largestRating:
			return fmt.Sprintf("below %d %s; for %g %s write %g", largestRating, unit, number, smallUnit, number/1000)
		}
		return ""
	}
}

func orZero(other rule) rule {
	return func(number float64) string {
		if number <= 0 {
			return notNegative(number)
		}
		return other(number)
	}
}

func notNegative(number float64) string {
	if number < 0 {
		return "0 or more"
	}
	return ""
}

func share(number float64) string {
	switch {
	case number > 0 && number <= 1:
		return ""
	case number > 50 && number <= 100:
		return fmt.Sprintf("a share, above 0 and at most 1; for %g%% write %.6g", number, number/100)
	}
	return "a share, above 0 and at most 1"
}

func between(least, most float64, unit string) rule {
	return func(number float64) string {
		if number < least || number > most {
			return fmt.Sprintf("from %g to %g %s", least, most, unit)
		}
		return ""
	}
}

// A bound applies a rule to a key, if the key is written.
type bound struct {
	key    string
	number *float64
	rule   rule
}

func checkBounds(section yamlfile.Node, bounds ...bound) error {
	for _, b := range bounds {
		if b.number == nil {
			continue
		}
		if mustBe := b.rule(*b.number); mustBe != "" {
			return section.At(b.key).Errorf("is %g, and must be %s", *b.number, mustBe)
		}
	}
	return nil
}

func valueOr[T any](written *T, fallback T) T {
	if written == nil {
		return fallback
	}
	return *written
}
