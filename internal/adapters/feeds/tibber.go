package feeds

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"time"
)

const tibberQuery = `{"query": "{viewer{homes{id appNickname currentSubscription{priceInfo(resolution:QUARTER_HOURLY)` +
	`{today{total startsAt currency} tomorrow{total startsAt currency}}}}}}"}`

var errTokenRefused = errors.New("the token was refused")

type tibberPrice struct {
	Total    *float64  `json:"total"`
	StartsAt time.Time `json:"startsAt"`
	Currency string    `json:"currency"`
}

type tibberHome struct {
	ID           string `json:"id"`
	Nickname     string `json:"appNickname"`
	Subscription *struct {
		PriceInfo struct{ Today, Tomorrow []tibberPrice } `json:"priceInfo"`
	} `json:"currentSubscription"`
}

// fetchTibber gets today and tomorrow, whatever the span.
func fetchTibber(ctx context.Context, s PriceSettings, _ span) ([]slot, error) {
	header := http.Header{"Authorization": {"Bearer " + s.service.token.Reveal()}, "Content-Type": {"application/json"}}
	body, err := s.service.ask(ctx, http.MethodPost, s.service.at("", nil), header, []byte(tibberQuery))
	if refusal, ok := errors.AsType[*statusError](err); ok {
		if _, inBody := decodeTibber(refusal.body, s); errors.Is(inBody, errTokenRefused) {
			return nil, inBody
		}
	}
	if err != nil {
		return nil, err
	}
	return decodeTibber(body, s)
}

func decodeTibber(body []byte, s PriceSettings) ([]slot, error) {
	var reply struct {
		Data   struct{ Viewer struct{ Homes []tibberHome } }
		Errors []struct {
			Message    string
			Extensions struct{ Code string }
		}
	}
	if err := decodeJSON(body, &reply, "data", "errors"); err != nil {
		return nil, err
	}
	if len(reply.Errors) > 0 && reply.Errors[0].Extensions.Code == "UNAUTHENTICATED" {
		return nil, errTokenRefused
	}
	home, err := chooseHome(reply.Data.Viewer.Homes, s.home)
	if err != nil && len(reply.Errors) > 0 { // an error beside good prices concerns another home
		return nil, fmt.Errorf("the service says %.200q", reply.Errors[0].Message)
	} else if err != nil {
		return nil, err
	}
	var slots []slot
	for _, price := range slices.Concat(home.Subscription.PriceInfo.Today, home.Subscription.PriceInfo.Tomorrow) {
		if err := s.checkCurrency(price.Currency); err != nil {
			return nil, err
		}
		slots = append(slots, slot{start: price.StartsAt, price: price.Total})
	}
	return withEnds(slots), nil
}

// chooseHome needs no name while all the homes with a contract have the same prices.
func chooseHome(homes []tibberHome, wanted string) (tibberHome, error) {
	var fitting []tibberHome
	var names []string
	for _, home := range homes {
		if home.Subscription == nil {
			continue
		}
		names = append(names, fmt.Sprintf("%.40q (%.40s)", home.Nickname, home.ID))
		if wanted == "" || wanted == home.ID || strings.EqualFold(wanted, home.Nickname) {
			fitting = append(fitting, home)
		}
	}
	if len(names) == 0 {
		return tibberHome{}, errors.New("no home of this account has a contract")
	}
	differs := func(home tibberHome) bool {
		return !slices.EqualFunc(home.Subscription.PriceInfo.Today, fitting[0].Subscription.PriceInfo.Today,
			func(a, b tibberPrice) bool { return reflect.DeepEqual(a.Total, b.Total) })
	}
	if len(fitting) == 0 || slices.ContainsFunc(fitting, differs) {
		return tibberHome{}, fmt.Errorf("set prices.home to one of %.400s", strings.Join(names, ", "))
	}
	return fitting[0], nil
}
