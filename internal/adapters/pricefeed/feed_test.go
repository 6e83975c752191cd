package pricefeed

import (
	"context"
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"peakhold/internal/adapters/feed"
	"peakhold/internal/adapters/store"
	"peakhold/internal/record"
	"peakhold/internal/testkit/feedtest"
)

const austria = "source: awattar, area: AT"

// auction answers as aWATTar does, with one slot a day, and with tomorrow's from that hour on.
func auction(w *world, hour int) http.HandlerFunc {
	return func(out http.ResponseWriter, r *http.Request) {
		from, _ := strconv.ParseInt(r.FormValue("start"), 10, 64)
		to, _ := strconv.ParseInt(r.FormValue("end"), 10, 64)
		var rows []string
		for date := time.UnixMilli(from); date.UnixMilli() < min(to, published(w.Now, hour).UnixMilli()); date = date.Add(day) {
			rows = append(rows, fmt.Sprintf(`{"start_timestamp": %d, "end_timestamp": %d, "marketprice": %d, "unit": "Eur/MWh"}`,
				date.UnixMilli(), date.Add(day).UnixMilli(), date.In(marketZone()).Day()))
		}
		fmt.Fprintf(out, `{"data": [%s]}`, strings.Join(rows, ","))
	}
}

func (w *world) lastPrice() time.Time { return w.prices[len(w.prices)-1].Start }

func TestAMonthOfAuctions(t *testing.T) {
	w := newWorld("2027-01-10T08:00")
	local := feedtest.Serve(t, auction(w, 14))
	p := w.startPrices(t, local, "EUR", austria)
	step := func() {
		if p.step(t.Context()); len(p.Warnings()) > 0 {
			t.Fatalf("at %v: %s", w.Now, feedtest.Told(p.Warnings()))
		}
	}
	w.PassUntil("2027-01-10T13:00", step)
	if len(w.prices) != (pastDays+1)*96 || w.lastPrice() != feedtest.At("2027-01-10T22:45") {
		t.Fatalf("before the auction: %s", listed(w.prices))
	}
	w.PassUntil("2027-01-10T13:07", step)
	if w.lastPrice() != feedtest.At("2027-01-11T22:45") {
		t.Fatalf("just after the auction: %s", listed(w.prices))
	}
	w.deliveries = 0
	w.PassUntil("2027-02-09T13:07", step)
	if w.deliveries != 30 || len(local.Asked()) > 31*8 || len(w.prices) != 16*96 {
		t.Errorf("%d deliveries, %d requests, %d quarter-hours", w.deliveries, len(local.Asked()), len(w.prices))
	}
}

func TestALateAuctionWarnsAndClears(t *testing.T) {
	w := newWorld("2027-01-10T12:00")
	p := w.startPrices(t, feedtest.Serve(t, auction(w, 20)), "EUR", austria)
	for _, stage := range [][2]string{{"16:59", ""}, {"17:02", "overdue: beyond 11 Jan 00:00"}, {"19:22", ""}} {
		w.PassUntil("2027-01-10T"+stage[0], func() { p.step(t.Context()) })
		if got := feedtest.Told(p.Warnings()); (got == "") != (stage[1] == "") || !strings.Contains(got, stage[1]) {
			t.Errorf("at %s: %q, want %q", stage[0], got, stage[1])
		}
	}
}

func TestAnOutageBacksOffAndKeepsThePrices(t *testing.T) {
	w := newWorld("2027-01-10T14:00")
	local := feedtest.Serve(t, auction(w, 14))
	p := w.startPrices(t, local, "EUR", austria)
	step := func() { p.step(t.Context()) }
	step()
	before := slices.Clone(p.held)
	local.SwitchTo(feedtest.Reply(http.StatusServiceUnavailable, ""))
	w.PassUntil("2027-01-11T14:00", step)
	if asked := len(local.Asked()); asked < 15 || asked > 45 || !slices.Equal(p.held, before) {
		t.Errorf("%d requests in a day, and now holding %s", asked, listed(p.held))
	}
	if got := p.Warnings(); len(got) != 1 || got[0].Code != warnPricesFailing || got[0].Since.After(feedtest.At("2027-01-10T18:10")) {
		t.Errorf("warnings %+v", got)
	}
	local.SwitchTo(auction(w, 14))
	w.PassUntil("2027-01-11T15:00", step)
	if len(p.Warnings()) > 0 || w.lastPrice() != feedtest.At("2027-01-12T22:45") {
		t.Errorf("an hour after the outage: %s %s", listed(w.prices), feedtest.Told(p.Warnings()))
	}
}

func TestRetryAfterIsObeyedWithinReason(t *testing.T) {
	for header, want := range map[string]time.Duration{
		"3600": time.Hour, "Sun, 10 Jan 2027 10:00:00 GMT": 2 * time.Hour, "": 15 * time.Minute, "999999999": feed.LongestPause,
	} {
		w := newWorld("2027-01-10T08:00")
		p := w.startPrices(t, feedtest.Serve(t, feedtest.Busy(header)), "EUR", austria)
		p.step(t.Context())
		if p.main.schedule.IsDue(w.Now.Add(want-time.Second)) || !p.main.schedule.IsDue(w.Now.Add(want)) {
			t.Errorf("Retry-After %q: does not wait %v", header, want)
		}
	}
}

func TestTheTimetableFollowsAJumpOfTheClock(t *testing.T) {
	w := newWorld("2027-01-10T08:00")
	p := w.startPrices(t, feedtest.Serve(t, auction(w, 14)), "EUR", austria)
	for _, now := range []string{"2027-01-10T08:00", "2027-03-01T08:00", "2027-01-20T08:00"} {
		w.Now = feedtest.At(now)
		if p.step(t.Context()); len(p.Warnings()) > 0 {
			t.Errorf("at %s: %s", now, feedtest.Told(p.Warnings()))
		}
	}
}

func TestTheCacheSurvivesARestart(t *testing.T) {
	w := newWorld("2027-01-10T14:00")
	local := feedtest.Serve(t, auction(w, 14))
	first := w.startPrices(t, local, "EUR", austria)
	first.step(t.Context())
	first.cache.Save()
	before, asked := w.prices, len(local.Asked())

	w.prices = nil
	w.startPrices(t, local, "EUR", austria).step(t.Context())
	if len(before) == 0 || !slices.Equal(w.prices, before) || len(local.Asked()) != asked {
		t.Errorf("after a restart: %s, with %d more requests", listed(w.prices), len(local.Asked())-asked)
	}

	w.prices = nil
	if w.startPrices(t, local, "EUR", "source: awattar, area: DE"); w.prices != nil {
		t.Error("another area's prices were taken from the cache")
	}

	w.Vault[cacheName] = w.Vault[cacheName][:500]
	if w.startPrices(t, local, "EUR", austria).step(t.Context()); !slices.Equal(w.prices, before) {
		t.Errorf("after a broken cache: %s", listed(w.prices))
	}
}

func TestAFileIsReadAgainWhenItChanges(t *testing.T) {
	w, path := newWorld("2027-01-10T08:00"), filepath.Join(t.TempDir(), "prices.csv")
	p := w.startPrices(t, nil, "EUR", fmt.Sprintf("source: file, file: %q, unit: per_mwh", path))
	if p.step(t.Context()); !strings.Contains(feedtest.Told(p.Warnings()), "prices.csv: no such file") {
		t.Error(feedtest.Told(p.Warnings()))
	}
	for _, stage := range []struct{ text, prices, warning string }{
		{"time,price\n2027-01-10 09:00,100\n2027-01-10 10:00,200\n", "08:00 0.1×4, 09:00 0.2×4", ""},
		{"time,price\n2027-01-10 09:00,300\n2027-01-", "08:00 0.1×4, 09:00 0.2×4", "prices.csv: line 3"},
		{"time,price\n2027-01-10 10:00,250\n2027-01-10 11:00,0\n", "08:00 0.1×4, 09:00 0.25×4, 10:00 0×4", ""},
	} {
		write(t, path, stage.text)
		p.step(t.Context())
		p.step(t.Context())
		got, warned := listed(w.prices), feedtest.Told(p.Warnings())
		if got != stage.prices || (warned == "") != (stage.warning == "") || !strings.Contains(warned, stage.warning) {
			t.Errorf("after %q: %s; %s", stage.text, got, warned)
		}
	}
	summary, err := Check(t.Context(), p.settings, feedtest.At("2027-01-10T09:10"))
	if want := "file: 0.2500 per kWh now, and from 0.0000 to 0.2500 until 10 Jan 12:00"; summary != want || w.deliveries != 2 {
		t.Errorf("%d deliveries; checked: %q, %v", w.deliveries, summary, err)
	}
}

func TestAListThatCameBeforeTheClockWasSetIsKept(t *testing.T) {
	w := newWorld("1970-01-01T00:00")
	p := w.startPrices(t, nil, "EUR", "source: mqtt, topic: home/prices")
	p.Receive([]byte(`{"start": "2027-01-10T08:00:00Z", "end": "2027-01-10T09:00:00Z", "value": 0.3}`))
	p.step(t.Context())
	w.Now = feedtest.At("2027-01-10T08:00")
	if p.step(t.Context()); listed(w.prices) != "08:00 0.3×4" {
		t.Errorf("%q; %s", listed(w.prices), feedtest.Told(p.Warnings()))
	}
}

func TestRunTakesEachPayloadAtOnceAndSavesSeldom(t *testing.T) {
	settings, err := loadPrices(t, "EUR", "source: mqtt, topic: home/prices")
	if err != nil {
		t.Fatal(err)
	}
	synctest.Test(t, func(t *testing.T) {
		w := newWorld("2000-01-01T00:00")
		env := w.Env()
		env.Now = time.Now
		delivered := make(chan []record.Price)
		p := New(settings, env, func(prices []record.Price) { delivered <- prices })
		ctx, stop := context.WithCancel(t.Context())
		go p.Run(ctx)
		for i := range 288 {
			sent := time.Now()
			p.Receive(fmt.Appendf(nil, "time,end,price\n2000-01-01T00:00Z,2000-01-01T01:00Z,%de-3", i))
			if got := (<-delivered)[0].PerKWh; !near(got, float64(i)/1000) || time.Since(sent) > 0 {
				t.Fatalf("payload %d gave %v after %v", i, got, time.Since(sent))
			}
			time.Sleep(5*time.Minute + time.Second)
		}
		stop()
		synctest.Wait()
		if w.Saves > 50 || !strings.Contains(string(w.Vault[cacheName]), "0.287") {
			t.Errorf("%d saves in a day, the last of them %s", w.Saves, w.Vault[cacheName])
		}
	})
}

func TestTheLargestCacheFitsTheDaemonsVault(t *testing.T) {
	w, dir := newWorld("2027-01-20T08:00"), t.TempDir()
	onDisk := w.Env()
	onDisk.Vault = store.NewVault(dir)
	list := "time,price\n"
	for i := range 30 * 96 {
		if i%500 != 499 {
			list += fmt.Sprintf("%d,%v\n", feedtest.At("2027-01-01T00:00").Add(time.Duration(i)*quarter).Unix(), -1/float64(7001+i))
		}
	}
	p := w.startPrices(t, nil, "EUR", "source: mqtt, topic: home/prices")
	p.cache = feed.NewCache(onDisk, cacheName, "")
	p.Receive([]byte(list))
	p.step(t.Context())
	p.cache.Save()

	restarted := w.startPrices(t, nil, "EUR", "source: mqtt, topic: home/prices")
	restarted.cache = feed.NewCache(onDisk, cacheName, "")
	if restarted.start(); len(p.held) < 20*96 || !slices.Equal(restarted.held, p.held) {
		t.Errorf("%d of %d quarter-hours came back. %s", len(restarted.held), len(p.held), &w.Log)
	}
}
