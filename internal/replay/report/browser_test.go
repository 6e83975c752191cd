package report

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"peakhold/internal/adapters/web/webtest"
	"peakhold/internal/replay/backtest"
)

func TestReportInChromium(t *testing.T) {
	c := newCase(t, demandTariff, 12)
	results, err := backtest.RunAll(t.Context(), c, backtest.Policies(), func(float64) {})
	if err != nil {
		t.Fatal(err)
	}
	var page bytes.Buffer
	if err := Write(&page, c, results, []string{strings.Repeat("a-long-file-name", 12)}); err != nil {
		t.Fatal(err)
	}
	expectWords(t, page.String(), "Perfect foresight", "of what perfect foresight saves")
	path := filepath.Join(t.TempDir(), "saving.html")
	if err := os.WriteFile(path, page.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}

	b := webtest.NewBrowser(t)
	b.Do(chromedp.Navigate("file://" + path))
	b.AwaitText("h1", "peakhold would have saved $")
	b.Do(chromedp.KeyEvent(kb.Tab))
	b.AwaitText(".tip", "Mar 2027No battery $93.70") // 337 kWh and 6 kW
	b.Do(chromedp.Focus(chromedp.CSS(".hours .plot")), chromedp.KeyEvent(kb.End+strings.Repeat(kb.ArrowLeft, 2)+strings.Repeat(kb.ArrowUp, 6)))
	b.AwaitText(".tip", "Wed 10 Mar 2027 · 18:00Import, kW 6.0")
	for _, width := range []int64{320, 390, 760, 1280} {
		b.ExpectFit(width)
	}

	b.Emulate("print", "dark")
	b.Await(`getComputedStyle(document.body).color == "rgb(22, 32, 31)"`) // dark ink, whatever the screen prefers
	pdf := webtest.Run(b, chromedp.PrintToPDF())
	if sheets := bytes.Count(pdf, []byte("/Type /Page\n")); sheets < 2 || sheets > 5 {
		t.Errorf("it prints on %d sheets", sheets)
	}

	b.ExpectQuietConsole()
	urls, _ := b.Traffic()
	if len(urls) != 1 || urls[0] != "file://"+path {
		t.Errorf("the report loads %q", urls)
	}
}
