package statement

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"peakhold/internal/adapters/web"
	"peakhold/internal/adapters/web/webtest"
	"peakhold/internal/telemetry"
)

func TestStatementInChromium(t *testing.T) {
	var board telemetry.Board
	board.Post(webtest.Snapshot())
	server := web.New(web.Settings{Listen: "127.0.0.1:0"}, &board, nil, slog.New(slog.DiscardHandler))
	server.Statement = eveningPeak(t).handler()
	if err := server.Listen(); err != nil {
		t.Fatal(err)
	}
	defer server.Start()()

	// From the dashboard to last month's check, by keyboard alone.
	b := webtest.NewBrowser(t)
	b.Do(chromedp.Navigate(server.URL()), chromedp.Focus(chromedp.CSS(`a[href="statement/"]`)), chromedp.KeyEvent(kb.Enter))
	b.AwaitText("h1", "Statement for April 2027")
	b.Await(`document.readyState == "complete"`)
	b.Do(chromedp.KeyEvent(kb.Tab + kb.Tab + kb.Enter))
	b.AwaitText("h1", "Statement for March 2027")
	b.Await(`document.readyState == "complete"`)
	b.Do(chromedp.KeyEvent(strings.Repeat(kb.Tab, 5) + kb.End + strings.Repeat(kb.ArrowLeft, 5)))
	b.AwaitText(".tip", "18:00–19:00")
	b.AwaitText(".tip", "Grid 4.00")
	b.Do(chromedp.KeyEvent(kb.Tab + kb.Tab + "154.70" + kb.Tab + kb.Tab + "6" + kb.Enter))
	b.AwaitText("#total-finding", "The difference in the peak explains that.")
	b.AwaitText("h1", "March 2027")

	for _, width := range []int64{320, 390, 1280} {
		b.ExpectFit(width)
	}
	b.Emulate("screen", "light")
	b.Await(`getComputedStyle(document.body).color == "rgb(22, 32, 31)"`)
	b.Emulate("screen", "dark")
	b.Await(`getComputedStyle(document.body).color == "rgb(233, 239, 238)"`)

	// Relative addresses keep working behind a proxy that adds a prefix.
	b.Await(`[...document.querySelectorAll("[href], [src], [action]")].every(e =>
		!/^(\/|\w+:)/.test(e.getAttribute("href") ?? e.getAttribute("src") ?? e.getAttribute("action")))`)
	b.ExpectQuietConsole()
	urls, _ := b.Traffic()
	for _, url := range urls {
		if !strings.HasPrefix(url, server.URL()) && !strings.HasPrefix(url, "data:") {
			t.Errorf("the page asks for %s", url)
		}
	}
}
