package pricefeed

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"time"

	"peakhold/internal/adapters/feed"
)

const tibberQuery = `{"query": "{viewer{homes{id appNickname currentSubscription{priceInfo(resolution:QUARTER_HOURLY)` +
	`{today{total startsAt currency} tomorrow{total startsAt currency}}}}}}"}`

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

// tibberError is a GraphQL error. A reply can hold errors beside data, with null in each field that failed.
type tibberError struct {
	Message    string
	Path       []any // of the field that failed, such as viewer, homes, 0, currentSubscription
	Extensions struct{ Code string }
}

func (e tibberError) Error() string { return fmt.Sprintf("the service says %.200q", e.Message) }

func (e tibberError) concernsHome(index int) bool {
	return len(e.Path) > 2 && e.Path[2] == float64(index)
}

// fetchTibber gets today and tomorrow, whatever the span.
func fetchTibber(ctx context.Context, s Settings, _ span) ([]slot, error) {
	header := http.Header{"Authorization": {"Bearer " + s.service.Token.Reveal()}, "Content-Type": {"application/json"}}
	body, err := s.service.Ask(ctx, http.MethodPost, s.service.Address("", nil), header, []byte(tibberQuery))
	if refusal, ok := errors.AsType[*feed.StatusError](err); ok {
		_, inBody := decodeTibber(refusal.Body, s)
		if errors.Is(inBody, feed.ErrTokenRefused) {
			return nil, fmt.Errorf("%w: %w", inBody, err)
		}
	}
	if err != nil {
		return nil, err
	}
	return decodeTibber(body, s)
}

// decodeTibber returns today's prices along with the error when only tomorrow's have failed.
func decodeTibber(body []byte, s Settings) ([]slot, error) {
	var reply struct {
		Data   struct{ Viewer struct{ Homes []tibberHome } }
		Errors []tibberError
	}
	if err := feed.DecodeJSON(body, &reply, "data", "errors"); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(reply.Errors, func(e tibberError) bool { return e.Extensions.Code == "UNAUTHENTICATED" }) {
		return nil, feed.ErrTokenRefused
	}
	homes := reply.Data.Viewer.Homes
	chosen, err := chooseHome(homes, s.home)
	if err != nil && len(reply.Errors) > 0 {
		return nil, reply.Errors[0]
	} else if err != nil {
		return nil, err
	}
	info := homes[chosen].Subscription.PriceInfo
	var slots []slot
	for _, price := range slices.Concat(info.Today, info.Tomorrow) {
		if err := s.checkCurrency(price.Currency); err != nil {
			return nil, err
		}
		slots = append(slots, slot{start: price.StartsAt, price: price.Total})
	}
	ownError := slices.IndexFunc(reply.Errors, func(e tibberError) bool { return e.concernsHome(chosen) })
	switch {
	case ownError >= 0:
		err = reply.Errors[ownError]
	case len(reply.Errors) > 0 && (len(info.Today) == 0 || info.Tomorrow == nil):
		err = reply.Errors[0]
	}
	return withEnds(slots), err
}

// chooseHome returns a home's index. It needs no name while all the homes with a contract have the same prices.
func chooseHome(homes []tibberHome, wanted string) (int, error) {
	var fitting []int
	var names []string
	for i, home := range homes {
		if home.Subscription == nil {
			continue
		}
		names = append(names, fmt.Sprintf("%.40q (%.40s)", home.Nickname, home.ID))
		if wanted == "" || wanted == home.ID || strings.EqualFold(wanted, home.Nickname) {
			fitting = append(fitting, i)
		}
	}
	if len(names) == 0 {
		return 0, errors.New("no home of this account has a contract")
	}
	differs := func(i int) bool {
		return !slices.EqualFunc(homes[i].Subscription.PriceInfo.Today, homes[fitting[0]].Subscription.PriceInfo.Today,
			func(a, b tibberPrice) bool { return reflect.DeepEqual(a.Total, b.Total) })
	}
	if len(fitting) == 0 || slices.ContainsFunc(fitting, differs) {
		return 0, fmt.Errorf("set prices.home to one of %.400s", strings.Join(names, ", "))
	}
	return fitting[0], nil
}
