package web

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"peakhold/drivers"
	"peakhold/internal/adapters/web/webtest"
	"peakhold/internal/telemetry"
)

// visit opens a running server's page, and waits until it is live.
func visit(t *testing.T, r *rig) *webtest.Browser {
	t.Helper()
	b := webtest.NewBrowser(t)
	b.Emulate("screen", "light")
	b.Do(chromedp.EmulateViewport(1280, 900), chromedp.Navigate(r.URL()))
	b.AwaitText("#link", "Live")
	return b
}

// keepFresh stops a slow machine from making the snapshot stale.
func (r *rig) keepFresh(t *testing.T) {
	go func() {
		for sleep(t.Context(), time.Second) {
			r.freshness.mu.Lock()
			r.freshness.seenAt = time.Now()
			r.freshness.mu.Unlock()
		}
	}()
}

func TestDashboardInChromium(t *testing.T) {
	t.Parallel()
	r, snapshot := newRig(withToken()), webtest.Snapshot()
	r.board.Post(snapshot)
	r.start(t)
	r.keepFresh(t)
	b := visit(t, r)

	// The first load, with its first update, is small and asks nobody else.
	b.Await(`document.querySelectorAll(".plot").length == 5`)
	urls, bytes := b.Traffic()
	t.Logf("first load: %d bytes in %d requests", bytes, len(urls))
	if bytes < 50_000 || bytes >= 300_000 {
		t.Errorf("the first load has %d bytes", bytes)
	}
	for _, url := range urls {
		if !strings.HasPrefix(url, r.URL()) && !strings.HasPrefix(url, "data:") { // the browser's own icons
			t.Errorf("the page asks for %s", url)
		}
	}

	// The keyboard reads a chart, and keeps its place through an update.
	b.Do(chromedp.KeyEvent(kb.Tab))
	b.AwaitText(".tip", "Tue 18:30–18:45, planned")
	b.Do(chromedp.KeyEvent(kb.ArrowLeft))
	b.AwaitText(".tip", "Tue 18:15–18:30")
	const markup = `<img src=x onerror="alert(1)">`
	snapshot.State.Time = snapshot.State.Time.Add(time.Minute)
	snapshot.State.GridKW, snapshot.State.Reason = drivers.Value{}, markup
	snapshot.State.Warnings = []telemetry.Warning{{Code: markup, Message: markup, Cure: "Run `" + markup + "`."}}
	r.board.Post(snapshot)
	b.AwaitText(".reason", markup)
	b.AwaitText(".warning code", markup)
	b.AwaitText(".flows .grid", "—Grid unknown")
	b.Await(`!document.images.length && document.activeElement.matches("#today .plot")`)
	b.AwaitText(".tip", "Tue 18:15–18:30")

	// So do a mouse and a finger.
	x, y := placeIn(b, "#peaks .plot", 6.5/31)
	b.Do(chromedp.MouseEvent("mouseMoved", x, y))
	b.AwaitText(".tip", "Wed 7 Jul, 17:00Peak 1.80 kW, estimated")
	b.Do(chromedp.EmulateViewport(390, 800, chromedp.EmulateMobile, chromedp.EmulateTouch))
	b.Await(`innerWidth == 390 && document.querySelector(".tip").hidden`)
	b.Do(chromedp.TapXY(placeIn(b, "#policy .plot", 0.999)))
	b.AwaitText(".tip", "Battery gives 5.00 kWGrid 3.00 kW")

	for _, width := range []int64{320, 390, 720, 760, 1080, 1440} {
		b.ExpectFit(width)
	}
	b.Await(`getComputedStyle(document.body).backgroundColor == "rgb(243, 244, 241)"`)
	b.Emulate("screen", "dark")
	b.Await(`getComputedStyle(document.body).backgroundColor == "rgb(13, 18, 20)"`)
	b.ExpectQuietConsole()

	// An order needs the token.
	const keep = "[data-order=reserve] button"
	b.Do(chromedp.Click(chromedp.CSS(keep)))
	b.AwaitText("[data-order=reserve] output", "Enter the token")
	b.Do(chromedp.KeyEvent(testToken[:5]), chromedp.Click(chromedp.CSS(keep)))
	b.AwaitText("[data-order=reserve] output", "not the token")
	b.Do(chromedp.SendKeys(chromedp.CSS("#token"), kb.End+testToken[5:]), chromedp.Click(chromedp.CSS(keep)))
	order := r.nextOrder(t, "reserve 50% until 2027-07-21T18:41:00-07:00")
	snapshot.State.Overrides = snapshot.State.Overrides.With(order)
	r.board.Post(snapshot)
	b.AwaitText("#reserve", "Keeping 50 % until Wed 21 Jul, 18:41")
	b.Do(chromedp.Click(chromedp.CSS(keep + "[name=withdraw]")))
	r.nextOrder(t, "reserve off")
}

func TestDashboardSaysWhenItIsStale(t *testing.T) {
	t.Parallel()
	r := newRig(Settings{Simulated: true})
	stop := r.start(t)
	b := visit(t, r)
	b.AwaitText("#starting", "no reading yet")
	r.board.Post(webtest.Snapshot())
	b.AwaitText(".mode", "Holding the peak down")

	// A simulation takes orders with no token of the visitor's.
	b.Do(chromedp.Click(chromedp.CSS("[data-order=paused] button")))
	r.nextOrder(t, "paused until 2027-07-20T20:40:00-07:00")

	r.freshness.mu.Lock()
	r.freshness.seenAt = time.Now().Add(-10*time.Minute - time.Second)
	r.freshness.mu.Unlock()
	b.AwaitText("#stale", "control loop has stopped; see its log. These figures are 10 min old")

	address := strings.Trim(strings.TrimPrefix(r.URL(), "http://"), "/")
	stop()
	b.AwaitText("#stale", "does not answer")

	restarted, snapshot := newRig(Settings{Listen: address}), webtest.Snapshot()
	snapshot.State.Mode = telemetry.Paused
	restarted.board.Post(snapshot)
	restarted.start(t)
	restarted.keepFresh(t)
	b.AwaitText(".mode", "Paused")
	b.AwaitText(".controls", "give web.token_file")
	b.Await(`document.querySelector("#stale").hidden`)
}

// placeIn scrolls to an element, and returns the point at a share of its width and half its height.
func placeIn(b *webtest.Browser, selector string, share float64) (x, y float64) {
	at := webtest.Run(b, chromedp.Evaluate[[]float64](fmt.Sprintf(`(e => {
		e.scrollIntoView({block: "center"});
		const box = e.getBoundingClientRect();
		return [box.left + %g * box.width, box.top + box.height / 2];
	})(document.querySelector(%q))`, share, selector)))
	return at[0], at[1]
}

func (r *rig) nextOrder(t *testing.T, want string) (order telemetry.Order) {
	t.Helper()
	select {
	case order = <-r.orders:
	case <-time.After(time.Minute):
	}
	if order.String() != want {
		t.Fatalf("the order is %q, want %q", order, want)
	}
	return order
}

// In the morning "now" is at the chart's left, and so is the label of a peak that nothing exceeds.
func TestNowDoesNotOverprintThePeak(t *testing.T) {
	t.Parallel()
	r, snapshot := newRig(Settings{}), webtest.Snapshot()
	snapshot.State.Time, snapshot.State.PeakKW = snapshot.State.Time.Add(-13*time.Hour), drivers.Known(18.5)
	r.board.Post(snapshot)
	r.start(t)
	r.keepFresh(t)
	b := visit(t, r)
	b.AwaitText("#today", "billed peak 18.50")
	b.ExpectFit(390)
}
