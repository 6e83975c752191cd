package feeds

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
	"peakhold/internal/base/yamlfile"
	"peakhold/internal/home"
	"peakhold/internal/record"
)

const (
	sourceOpenMeteo     = "open-meteo"
	sourceForecastSolar = "forecast-solar"

	warnWeatherFailing = "weather-failing"
	weatherCure        = "peakhold carries on without it. Check the network, or set weather.source to none."

	// forecastEvery is about how often the weather models run. Each new forecast costs a plan.
	forecastEvery = 3 * time.Hour
	// forecastGoodFor is how old a forecast may grow before a failure to renew it is worth a warning.
	forecastGoodFor = 12 * time.Hour
)

// WeatherSettings is the `weather` section of the configuration.
type WeatherSettings struct {
	Source string // empty when there is none

	service service
	// In hundredths of a degree, about a kilometre: as fine as any weather model, and not an address.
	latitude, longitude string
}

// Enabled reports whether there is a source.
func (s WeatherSettings) Enabled() bool { return s.Source != "" }

// LoadWeatherSettings reads the `weather` section, which may be absent. Open-Meteo is the source
// unless the section names another or the site has no position.
func LoadWeatherSettings(section yamlfile.Node, position *home.Position) (WeatherSettings, error) {
	var keys struct {
		Source string `yaml:"source"`
		URL    string `yaml:"url"`
	}
	if err := section.Decode(&keys); err != nil {
		return WeatherSettings{}, err
	}
	source := strings.ToLower(cmp.Or(keys.Source, sourceOpenMeteo))
	addresses := map[string]string{
		sourceOpenMeteo: "https://api.open-meteo.com/v1/forecast", sourceForecastSolar: "https://api.forecast.solar", sourceNone: "",
	}
	address, known := addresses[source]
	switch {
	case !known:
		return WeatherSettings{}, section.At("source").Errorf(
			"there is no source %q; %s", source, yamlfile.Suggest(source, slices.Sorted(maps.Keys(addresses))))
	case source == sourceNone, position == nil && len(section.Keys()) == 0:
		return WeatherSettings{}, nil
	case position == nil:
		return WeatherSettings{}, section.Errorf("a forecast needs a place: set site.latitude and site.longitude")
	}
	api, err := newService(section.At("url"), cmp.Or(keys.URL, address))
	return WeatherSettings{source, api, fmt.Sprintf("%.2f", position.Latitude), fmt.Sprintf("%.2f", position.Longitude)}, err
}

// forecast returns the hours from the running one on. Earlier ones are left out, so that the model
// learns from what was forecast and not from hindsight.
func (s WeatherSettings) forecast(ctx context.Context, now time.Time) ([]record.Weather, error) {
	fetch := fetchOpenMeteo
	if s.Source == sourceForecastSolar {
		fetch = fetchForecastSolar
	}
	hours, err := fetch(ctx, s)
	if err != nil {
		return nil, err
	}
	if hours = fromNow(hours, now); len(hours) == 0 {
		return nil, errors.New("the reply has nothing for the coming days")
	}
	return hours, nil
}

func fromNow(hours []record.Weather, now time.Time) []record.Weather {
	return slices.DeleteFunc(hours, func(hour record.Weather) bool {
		return !hour.Start.Add(time.Hour).After(now) || hour.Start.After(now.Add(16*day)) ||
			hour == record.Weather{Start: hour.Start}
	})
}

// Weather keeps the weather forecast up to date.
type Weather struct {
	*feed
	settings WeatherSettings
	deliver  func([]record.Weather)
	held     heldForecast
}

type heldForecast struct {
	FetchedAt time.Time        `json:"fetched_at"`
	Hours     []record.Weather `json:"hours"`
}

// NewWeather returns a feed that calls deliver with each new forecast, from the running hour on.
// Of env it uses Now, Log and, as its cache, Vault.
func NewWeather(settings WeatherSettings, env drivers.Env, deliver func([]record.Weather)) *Weather {
	origin := fmt.Sprintln(settings.Source, settings.service.base.Host, settings.latitude, settings.longitude)
	return &Weather{feed: newFeed(env, "feeds/weather", origin), settings: settings, deliver: deliver}
}

// Run feeds forecasts until ctx ends. Without a source it returns at once.
func (w *Weather) Run(ctx context.Context) {
	if w.settings.Enabled() {
		w.start()
		w.run(ctx, nil, w.step)
	}
}

func (w *Weather) start() {
	var cached heldForecast
	if !w.restore(&cached) {
		return
	}
	if cached.Hours = fromNow(cached.Hours, w.now()); len(cached.Hours) > 0 {
		w.held = cached
		w.succeeded(cached.FetchedAt, forecastEvery)
		w.deliver(slices.Clone(cached.Hours))
	}
}

func (w *Weather) step(ctx context.Context) {
	now := w.now()
	if !w.isDue(now) {
		return
	}
	hours, err := w.settings.forecast(ctx, now)
	if err != nil {
		w.failed(now, err)
		if ctx.Err() == nil && now.Sub(w.held.FetchedAt) > forecastGoodFor {
			w.warn(warnWeatherFailing, fmt.Sprintf("Weather from %s: %v.", w.settings.Source, err), weatherCure)
		}
		return
	}
	w.clear(warnWeatherFailing)
	w.succeeded(now, forecastEvery+rand.N(10*time.Minute))
	if !slices.Equal(hours, fromNow(slices.Clone(w.held.Hours), now)) {
		w.deliver(slices.Clone(hours))
	}
	w.held = heldForecast{now, hours}
	w.unsaved = w.held
}
