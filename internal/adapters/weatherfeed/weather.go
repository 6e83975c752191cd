// Package weatherfeed brings a weather forecast to the daemon, from Open-Meteo or Forecast.Solar.
package weatherfeed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"peakhold/drivers"
	"peakhold/internal/adapters/feed"
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/home"
	"peakhold/internal/record"
	"peakhold/internal/telemetry"
)

const (
	sourceOpenMeteo     = "open-meteo"
	sourceForecastSolar = "forecast-solar"
	sourceNone          = "none"

	warnWeatherFailing = "weather-failing"
	weatherCure        = "peakhold carries on without it. Check the network, or set weather.source to none."

	// forecastEvery is about how often the weather models run. Each new forecast costs a plan.
	forecastEvery = 3 * time.Hour
	// forecastGoodFor is how old a forecast may grow before a failure to renew it is worth a warning.
	forecastGoodFor = 12 * time.Hour
	// farthestForecast is beyond the reach of any weather model.
	farthestForecast = 16 * 24 * time.Hour

	cacheName = "feeds/weather"
)

// Settings is the `weather` section of the configuration.
type Settings struct {
	Source string // empty when there is none

	service feed.Service
	// In hundredths of a degree, about a kilometre: as fine as any weather model, and not an address.
	latitude, longitude string
}

// Enabled reports whether there is a source.
func (s Settings) Enabled() bool { return s.Source != "" }

// LoadSettings reads the `weather` section, which may be absent. Open-Meteo is the source
// unless the section names another or the site has no position.
func LoadSettings(section yamlfile.Node, position *home.Position) (Settings, error) {
	var keys struct {
		Source string `yaml:"source"`
		URL    string `yaml:"url"`
	}
	if err := section.Decode(&keys); err != nil {
		return Settings{}, err
	}
	source := strings.ToLower(cmp.Or(keys.Source, sourceOpenMeteo))
	addresses := map[string]string{
		sourceOpenMeteo:     "https://api.open-meteo.com/v1/forecast",
		sourceForecastSolar: "https://api.forecast.solar",
		sourceNone:          "",
	}
	address, known := addresses[source]
	switch {
	case !known:
		return Settings{}, section.At("source").Errorf(
			"there is no source %q; %s", source, yamlfile.Suggest(source, slices.Sorted(maps.Keys(addresses))))
	case source == sourceNone, position == nil && len(section.Keys()) == 0:
		return Settings{}, nil
	case position == nil:
		return Settings{}, section.Errorf("a forecast needs a place: set site.latitude and site.longitude")
	}
	api, err := feed.NewService(section.At("url"), cmp.Or(keys.URL, address))
	return Settings{source, api, fmt.Sprintf("%.2f", position.Latitude), fmt.Sprintf("%.2f", position.Longitude)}, err
}

// forecast returns the hours from the running one on. Earlier ones are left out, so that the model
// learns from what was forecast and not from hindsight.
func (s Settings) forecast(ctx context.Context, now time.Time) ([]record.Weather, error) {
	fetch := fetchOpenMeteo
	if s.Source == sourceForecastSolar {
		fetch = fetchForecastSolar
	}
	hours, err := fetch(ctx, s)
	if err != nil {
		return nil, err
	}
	hours = fromNow(hours, now)
	if len(hours) == 0 {
		return nil, errors.New("the reply has nothing for the coming days")
	}
	return hours, nil
}

func fromNow(hours []record.Weather, now time.Time) []record.Weather {
	return slices.DeleteFunc(hours, func(hour record.Weather) bool {
		return !hour.Start.Add(time.Hour).After(now) || hour.Start.After(now.Add(farthestForecast)) ||
			hour == record.Weather{Start: hour.Start}
	})
}

// Check asks for one forecast, and says in a line what it has.
func Check(ctx context.Context, s Settings, now time.Time) (string, error) {
	hours, err := s.forecast(ctx, now)
	if err != nil {
		return "", fmt.Errorf("%s: %w. %s", s.Source, err, weatherCure)
	}
	return fmt.Sprintf("%s: a forecast of %d hours", s.Source, len(hours)), nil
}

// Feed keeps the weather forecast up to date.
type Feed struct {
	settings Settings
	env      drivers.Env
	deliver  func([]record.Weather)
	schedule *feed.Schedule
	cache    *feed.Cache
	warnings feed.Warnings

	held      []record.Weather
	fetchedAt time.Time
	err       error // of the last request
}

// New returns a feed that calls deliver with each new forecast, from the running hour on.
// Of env it uses Now, Log and, as its cache, Vault.
func New(settings Settings, env drivers.Env, deliver func([]record.Weather)) *Feed {
	origin := fmt.Sprintln(settings.Source, settings.service.Base.Host, settings.latitude, settings.longitude)
	return &Feed{
		settings: settings, env: env, deliver: deliver,
		schedule: feed.NewSchedule(env, cacheName+"-pause", settings.service), cache: feed.NewCache(env, cacheName, origin),
	}
}

// Run feeds forecasts until ctx ends. Without a source it returns at once.
func (f *Feed) Run(ctx context.Context) {
	if f.settings.Enabled() {
		f.start()
		feed.Run(ctx, f.cache, nil, f.step)
	}
}

// Warnings lists what is wrong with the feed now.
func (f *Feed) Warnings() []telemetry.Warning { return f.warnings.List() }

// start takes up the forecast and the pause of an earlier run.
func (f *Feed) start() {
	now := f.env.Now().Round(0)
	f.err = f.schedule.Restore(now)
	var cached cachedForecast
	if !f.cache.Restore(&cached) {
		return
	}
	hours := fromNow(cached.hours(), now)
	if len(hours) > 0 {
		f.held, f.fetchedAt = hours, cached.FetchedAt
		f.schedule.Succeeded(cached.FetchedAt, forecastEvery)
		f.deliver(slices.Clone(hours))
	}
}

func (f *Feed) step(ctx context.Context) {
	now := f.env.Now().Round(0)
	if f.schedule.IsDue(now) {
		f.err = f.poll(ctx, now)
	}
	if f.err == nil {
		f.warnings.Clear(warnWeatherFailing)
	} else if ctx.Err() == nil && now.Sub(f.fetchedAt) > forecastGoodFor {
		f.warnings.Raise(now, warnWeatherFailing, fmt.Sprintf("Weather from %s: %v.", f.settings.Source, f.err), weatherCure)
	}
}

func (f *Feed) poll(ctx context.Context, now time.Time) error {
	hours, err := f.settings.forecast(ctx, now)
	if err != nil {
		f.schedule.Failed(now, err)
		return err
	}
	f.schedule.Succeeded(now, forecastEvery+rand.N(10*time.Minute))
	if !slices.Equal(hours, fromNow(f.held, now)) {
		f.deliver(slices.Clone(hours))
	}
	f.held, f.fetchedAt = hours, now
	f.cache.Set(newCachedForecast(now, hours))
	return nil
}
