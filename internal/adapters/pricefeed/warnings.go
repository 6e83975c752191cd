package pricefeed

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"peakhold/internal/adapters/feed"
)

const (
	warnPricesFailing = "prices-failing"
	warnPricesOverdue = "prices-overdue"

	overdue = 4 * time.Hour // after their usual hour, tomorrow's prices count as missing
)

func (f *Feed) warnOfFailure(now time.Time) {
	failing := f.main
	fallbackFails := f.needsFallback(now) && f.fallback.err != nil
	if failing.err == nil && fallbackFails {
		failing = f.fallback
	}
	if failing.err == nil {
		f.warnings.Clear(warnPricesFailing)
		return
	}
	message := fmt.Sprintf("Prices from %s: %v.", failing.Source, failing.err)
	switch {
	case f.fallback == nil || failing == f.fallback:
	case fallbackFails:
		message += fmt.Sprintf(" The fallback %s fails too: %v.", f.fallback.Source, f.fallback.err)
	default:
		message += fmt.Sprintf(" Missing prices come from %s meanwhile.", f.fallback.Source)
	}
	f.warnings.Raise(now, warnPricesFailing, message, failing.cure(failing.err))
}

// cure says what the owner can do about a source's failure.
func (s *source) cure(err error) string {
	status := feed.StatusOf(err)
	switch {
	case !s.isWebService():
		return "Mend the price list, and check that prices.unit is its unit."
	case errors.Is(err, errNoToken), errors.Is(err, feed.ErrTokenRefused):
		return fmt.Sprintf("Put a valid token in the file that %s names, or in the systemd credential %s, and restart peakhold.",
			s.key("token_file"), tokenCredential)
	case errors.Is(err, errDisputed):
		return "The other prices are in use. The service usually corrects this by itself."
	case s.refusesSettings(err):
		return "Check " + s.placeKeys() + " in the configuration."
	case status == http.StatusTooManyRequests:
		return "peakhold waits as long as the service asks, and then tries again."
	case status != 0:
		return "The service seems to have an outage. peakhold tries again by itself. If this lasts, " + s.anotherSource() + "."
	}
	return "peakhold tries again by itself. If this lasts, check the network and the clock, or " + s.anotherSource() + "."
}

// refusesSettings reports whether a failure is likely to lie in the configuration.
func (s *source) refusesSettings(err error) bool {
	switch feed.StatusOf(err) {
	case http.StatusBadRequest, http.StatusUnprocessableEntity:
		return !s.hasWorked
	case http.StatusNotFound: // ENTSO-E answers so in an outage, and Octopus for a product that is wrong or withdrawn
		return s.product != ""
	}
	return false
}

func (s *source) anotherSource() string {
	if s.isFallback || s.fallback != nil || s.provider.retail {
		return "choose another " + s.key("source")
	}
	return "name a second source in prices.fallback"
}

// placeKeys names the keys that choose among a service's prices.
func (s *source) placeKeys() string {
	switch {
	case s.area == "":
		return s.key("home")
	case s.product != "":
		return s.key("product") + " and " + s.key("area")
	}
	return s.key("area")
}

func (s *source) key(name string) string {
	if s.isFallback {
		return "prices.fallback." + name
	}
	return "prices." + name
}

func (f *Feed) warnOfMissingPrices(now time.Time) {
	until := knownUntil(f.held, now)
	late := f.main.isWebService() && f.lacksPrices(f.main, now, overdue)
	if until.After(now) && !late || f.awaitsRetainedList(now) {
		f.warnings.Clear(warnPricesOverdue)
		return
	}
	message := fmt.Sprintf("There is no price from %s for the present, so the plan rests on a forecast of prices.", f.main.Source)
	if until.After(now) {
		message = fmt.Sprintf("Prices from %s are overdue: beyond %s the plan rests on a forecast.",
			f.main.Source, until.In(f.main.zone).Format("2 Jan 15:04"))
	}
	f.warnings.Raise(now, warnPricesOverdue, message, f.main.missingCure())
}

// missingCure says what the owner can do about prices that have not come.
func (s *source) missingCure() string {
	switch {
	case s.Source == sourceFile:
		return "Write the coming prices to " + s.file + "."
	case s.Source == sourceMQTT:
		return "Publish the coming prices on " + s.Topic + ", retained."
	case s.err != nil:
		return s.cure(s.err)
	case s.hasWorked:
		return "The auction is late, or the service has an outage. If this lasts, " + s.anotherSource() + "."
	}
	return "Auctions are late at times. If this lasts, check " + s.placeKeys() + ", or " + s.anotherSource() + "."
}
