package feeds

import (
	"errors"
	"fmt"
	"net/http"
	"time"
)

const (
	warnPricesFailing = "prices-failing"
	warnPricesOverdue = "prices-overdue"

	overdue = 4 * time.Hour // after their usual hour, tomorrow's prices count as missing
)

func (p *Prices) report(err error) {
	if err == nil {
		p.clear(warnPricesFailing)
		return
	}
	p.warn(warnPricesFailing, fmt.Sprintf("Prices from %s: %v.", p.settings.Source, err), p.cure(err))
}

func (p *Prices) cure(err error) string {
	switch {
	case p.provider.url == "":
		return "Mend the price list, and check that prices.unit is its unit."
	case errors.Is(err, errNoToken), errors.Is(err, errTokenRefused),
		p.provider.needsToken && (hasStatus(err, http.StatusUnauthorized) || hasStatus(err, http.StatusForbidden)):
		return "Put a valid token in the file that prices.token_file names, or in the systemd credential " + tokenCredential + "."
	case hasStatus(err, http.StatusBadRequest), hasStatus(err, http.StatusNotFound), hasStatus(err, http.StatusUnprocessableEntity):
		return "Check the prices section of the configuration, its area above all."
	}
	return "peakhold tries again by itself. If this lasts, check the network and the clock, or choose another prices.source."
}

func (p *Prices) reportMissing(now time.Time) {
	until, hour := knownUntil(p.held, now), p.provider.publishHour
	late := hour != 0 && until.Before(published(now.Add(-overdue), hour))
	// A retained list needs a moment to arrive.
	starting := p.settings.Source == sourceMQTT && now.Sub(p.began).Abs() < glance
	if until.After(now) && !late || starting {
		p.clear(warnPricesOverdue)
		return
	}
	message := fmt.Sprintf("There is no price from %s for the present, so the plan rests on a forecast of prices.", p.settings.Source)
	if until.After(now) {
		message = fmt.Sprintf("Prices from %s are overdue: beyond %s the plan rests on a forecast.",
			p.settings.Source, until.In(p.settings.zone).Format("2 Jan 15:04"))
	}
	p.warn(warnPricesOverdue, message, p.missingCure())
}

func (p *Prices) missingCure() string {
	switch p.settings.Source {
	case sourceFile:
		return "Write the coming prices to " + p.settings.file + "."
	case sourceMQTT:
		return "Publish the coming prices on " + p.settings.Topic + ", retained."
	}
	return "Auctions are late at times. If this lasts, check prices.area, or choose another prices.source."
}
