package webtest

import (
	"context"
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"peakhold/internal/testkit/testenv"
)

const patience = time.Minute

// Browser is one tab of a Chromium that can reach nothing but 127.0.0.1.
type Browser struct {
	t   *testing.T
	ctx context.Context

	mu                   sync.Mutex
	requests, complaints []string
	receivedBytes        int64
}

// NewBrowser starts Chromium for the length of a test.
func NewBrowser(t *testing.T) *Browser {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.NoSandbox, chromedp.DisableGPU,
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, cancel := context.WithTimeout(context.Background(), 9*patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)

	b := &Browser{t: t, ctx: ctx}
	b.Do()
	collect(b, chromedp.Console(ctx), func(m chromedp.ConsoleMessage) { b.complaints = append(b.complaints, m.String()) })
	collect(b, chromedp.Events(ctx, network.RequestWillBeSent), func(e network.EventRequestWillBeSent) {
		b.requests = append(b.requests, e.Request.URL)
	})
	collect(b, chromedp.Events(ctx, network.DataReceived), func(e network.EventDataReceived) { b.receivedBytes += e.DataLength })
	return b
}

func collect[E any](b *Browser, events func(func(E, error) bool), keep func(E)) {
	go func() {
		for event, err := range events {
			if err != nil {
				return
			}
			b.mu.Lock()
			keep(event)
			b.mu.Unlock()
		}
	}()
}

// Traffic returns the addresses that pages have asked for, and the size of all replies, uncompressed.
func (b *Browser) Traffic() (urls []string, bytes int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.requests), b.receivedBytes
}

// ExpectQuietConsole fails the test if a page has logged anything, such as an error or a blocked load,
// apart from messages that hold one of the expected texts.
func (b *Browser) ExpectQuietConsole(expected ...string) {
	b.t.Helper()
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, complaint := range b.complaints {
		if !slices.ContainsFunc(expected, func(text string) bool { return strings.Contains(complaint, text) }) {
			b.t.Errorf("console: %s", complaint)
		}
	}
}

// Do runs steps, and ends the test if one fails.
func (b *Browser) Do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

// Run returns an action's result, and ends the test if it fails.
func Run[T any](b *Browser, action chromedp.Action[T]) T {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, action)
	if err != nil {
		b.t.Fatal(err)
	}
	return result
}

// Emulate sets the media, "screen" or "print", and the preferred colours, "light" or "dark".
func (b *Browser) Emulate(media, scheme string) {
	b.t.Helper()
	if _, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Media: media,
		Features: []*emulation.MediaFeature{
			{Name: "prefers-color-scheme", Value: scheme}, {Name: "prefers-reduced-motion", Value: "reduce"},
		},
	}); err != nil {
		b.t.Fatal(err)
	}
}

// Await waits until a JavaScript expression is true, through a reload too.
func (b *Browser) Await(expression string) {
	b.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(50 * time.Millisecond) {
		holds, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool]("Boolean("+expression+")"))
		if holds {
			return
		}
		if time.Now().After(deadline) {
			b.t.Fatalf("never true: %s (%v). The page reads:\n%s", expression, err, Run(b, chromedp.Evaluate[string]("document.body.innerText")))
		}
	}
}

// AwaitText waits until the element that selector finds is shown and holds text.
func (b *Browser) AwaitText(selector, text string) {
	b.t.Helper()
	b.Await(fmt.Sprintf(`(e => e?.checkVisibility() && e.textContent.replace(/\s+/g, " ").includes(%q))(document.querySelector(%q))`,
		text, selector))
}

// ExpectFit fails the test if, at a width, the page scrolls sideways, text leaves its card, or the
// labels of a chart overlap or touch.
func (b *Browser) ExpectFit(width int64) {
	b.t.Helper()
	b.Do(chromedp.EmulateViewport(width, 900))
	for _, fault := range Run(b, chromedp.Evaluate[[]string](`(() => {
		const faults = [], box = (e) => e.getBoundingClientRect(), root = document.documentElement;
		if (root.scrollWidth > root.clientWidth) faults.push("the page scrolls sideways");
		for (const e of document.querySelectorAll(".card :is(p, dd, td, th, text, button)")) {
			if (e.closest(".table")) continue; // it scrolls within its card
			const card = box(e.closest(".card"));
			if (box(e).width && (box(e).left < card.left || box(e).right > card.right)) faults.push(e.textContent + " leaves its card");
		}
		for (const plot of document.querySelectorAll(".plot")) {
			const labels = [...plot.querySelectorAll(".label")].filter((e) => box(e).width);
			const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom + 4 && b.top < a.bottom + 4;
			labels.forEach((e, i) => labels.slice(0, i).some((other) => overlap(box(e), box(other))) && faults.push(e.textContent + " is overprinted"));
			const ticks = [...plot.querySelectorAll(".tick.middle:not(.title)")].filter((e) => box(e).width);
			ticks.slice(1).forEach((e, i) => box(e).left < box(ticks[i]).right && faults.push(e.textContent + " overlaps its neighbour"));
		}
		return faults;
	})()`)) {
		b.t.Errorf("at %d px: %s", width, fault)
	}
}

// Inspect expects the page to fit a phone and a desktop, and every control to have a name. If
// $PEAKHOLD_SCREENSHOTS names a folder, it saves a picture there of the phone in dark and the desktop in light.
func (b *Browser) Inspect(name string) {
	b.t.Helper()
	for _, id := range Run(b, chromedp.Evaluate[[]string](
		`[...document.querySelectorAll("input, select")].filter((e) => e.checkVisibility() && !e.labels.length).map((e) => e.name)`)) {
		b.t.Errorf("%s: the control %q has no label", name, id)
	}
	for _, screen := range []struct {
		width  int64
		scheme string
	}{{390, "dark"}, {1100, "light"}} {
		b.ExpectFit(screen.width)
		if dir := os.Getenv("PEAKHOLD_SCREENSHOTS"); dir != "" {
			b.Emulate("screen", screen.scheme)
			path := filepath.Join(dir, fmt.Sprintf("%s-%d.png", name, screen.width))
			if err := os.WriteFile(path, Run(b, chromedp.FullScreenshot(100)), 0o644); err != nil {
				b.t.Fatal(err)
			}
		}
	}
}

// Press activates, by keyboard, the first link, button or fold that is shown and starts with a text.
// It waits for there to be one.
func (b *Browser) Press(text string) {
	b.t.Helper()
	b.Await(fmt.Sprintf(`document.readyState == "complete" && (e => (e?.focus(), e && document.activeElement == e))(
		[...document.querySelectorAll("a[href], button, summary")].find((e) => e.checkVisibility() && e.textContent.trim().startsWith(%q)))`, text))
	b.Do(chromedp.KeyEvent(kb.Enter))
}

// Fill gives the control with an id a value, once it is shown.
func (b *Browser) Fill(id, value string) {
	b.t.Helper()
	b.Await(fmt.Sprintf(`document.readyState == "complete" && (e => e?.checkVisibility() &&
		(e.value = %[2]q, e.dispatchEvent(new Event("input", {bubbles: true})), e.value == %[2]q))(document.getElementById(%[1]q))`, id, value))
}

// Drop drops a file on the page.
func (b *Browser) Drop(name string, content []byte) {
	b.t.Helper()
	b.Await(`document.readyState == "complete"`)
	Run(b, chromedp.Evaluate[bool](fmt.Sprintf(`(() => {
		const dataTransfer = new DataTransfer();
		dataTransfer.items.add(new File([Uint8Array.from(atob(%q), (c) => c.charCodeAt(0))], %q));
		return document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
	})()`, base64.StdEncoding.EncodeToString(content), name)))
}
