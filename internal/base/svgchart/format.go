package svgchart

import (
	"math"
	"strconv"
	"strings"
)

// Unknown stands for a number that is not known.
const Unknown = "—"

const minus = "−"

// Number writes a value with grouped thousands and a true minus sign, and never as minus zero.
func Number(value float64, decimals int) string {
	if !finite(value) {
		return Unknown
	}
	digits := strconv.FormatFloat(math.Abs(value), 'f', decimals, 64)
	whole, _, _ := strings.Cut(digits, ".")
	for i := len(whole) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	if value < 0 && strings.Trim(digits, "0.") != "" {
		return minus + digits
	}
	return digits
}

// Quantity writes a value and its unit, which stay on one line.
func Quantity(value float64, decimals int, unit string) string {
	if !finite(value) {
		return Unknown
	}
	return Number(value, decimals) + "\u00a0" + unit
}

// KW writes a power.
func KW(value float64) string { return Quantity(value, 2, "kW") }

// KWh writes an energy.
func KWh(value float64) string { return Quantity(value, 2, "kWh") }

// Currency is an ISO 4217 code.
type Currency string

// Money writes an amount: after its symbol where the currency has a well-known one, else before its code.
func (c Currency) Money(amount float64, decimals int) string {
	symbol := map[Currency]string{"USD": "$", "EUR": "€", "GBP": "£", "AUD": "A$", "CAD": "C$", "NZD": "NZ$"}[c]
	if symbol == "" || !finite(amount) {
		return Quantity(amount, decimals, string(c))
	}
	digits, negative := strings.CutPrefix(Number(amount, decimals), minus)
	if negative {
		return minus + symbol + digits
	}
	return symbol + digits
}

// Price writes the price of a kWh, with a third decimal while it is small.
func (c Currency) Price(perKWh float64) string {
	if math.Abs(perKWh) < 1 {
		return c.Money(perKWh, 3)
	}
	return c.Money(perKWh, 2)
}

// Split parts an amount from the code after it, if it has one, for a page that sets the code smaller.
func Split(written string) (amount, code string) {
	amount, code, _ = strings.Cut(written, "\u00a0")
	return amount, code
}
