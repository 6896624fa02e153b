package view

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"keiro/internal/testenv"
	"keiro/labs/internal/labtest"
)

// browser is a headless Chromium in a network namespace that has only loopback,
// so it can reach nothing but the test's own servers.
type browser struct {
	t    testing.TB
	ctx  context.Context
	work chan func()

	mu     sync.Mutex
	errors []string
}

func newBrowser(t testing.TB) *browser {
	testenv.Root(t)
	chromium, nsenter := testenv.Program(t, "chromium"), testenv.Program(t, "nsenter")
	b := &browser{t: t, work: make(chan func())}
	go func() {
		runtime.LockOSThread() // for good, so the thread ends with its namespace
		for f := range b.work {
			f()
		}
	}()
	t.Cleanup(func() { close(b.work) })
	var namespace string
	b.inside(func() error {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return err
		}
		namespace = fmt.Sprintf("--net=/proc/%d/task/%d/ns/net", os.Getpid(), unix.Gettid())
		return netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 1}})
	})
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(chromium), chromedp.NoSandbox, chromedp.DisableGPU,
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("force-prefers-reduced-motion", true),
		chromedp.ModifyCmdFunc(func(cmd *exec.Cmd) {
			cmd.Path, cmd.Args = nsenter, append([]string{nsenter, namespace}, cmd.Args...)
			cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: unix.SIGKILL}
		}))
	ctx, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	b.ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)
	b.do(chromedp.EmulateViewport(1280, 800))
	messages := chromedp.Console(b.ctx)
	go func() {
		for m, err := range messages {
			if err == nil && (m.Type == "error" || m.Type == chromedp.ConsoleException) {
				b.mu.Lock()
				b.errors = append(b.errors, m.Text)
				b.mu.Unlock()
			}
		}
	}()
	return b
}

// inside runs f in the browser's network namespace.
func (b *browser) inside(f func() error) {
	b.t.Helper()
	done := make(chan error)
	b.work <- func() { done <- f() }
	labtest.Must(b.t, <-done)
}

// open serves a page until stop or the end of the test, and waits for its map.
func (b *browser) open(v *server) (site *Site, stop func()) {
	b.t.Helper()
	b.inside(func() (err error) { site, err = Listen(DefaultAddress); return err })
	ctx, cancel := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() {
		if err := site.serve(ctx, v); err != nil {
			b.t.Error(err)
		}
	})
	stop = func() { cancel(); serving.Wait() }
	b.t.Cleanup(stop)
	b.do(chromedp.Navigate(site.URL()))
	b.wantCount(".node", len(v.plan.Nodes))
	return site, stop
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	labtest.Must(b.t, chromedp.Do(b.ctx, steps...))
}

func evaluate[T any](b *browser, script string) T {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
	labtest.Must(b.t, err)
	return result
}

// want waits until a script's result, as a string, has some text in it.
func (b *browser) want(script, text string) {
	b.t.Helper()
	testenv.Eventually(b.t, fmt.Sprintf("%s has %q", script, text), func() error {
		got, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+script+")"))
		if err == nil && !strings.Contains(got, text) {
			b.mu.Lock()
			defer b.mu.Unlock()
			err = fmt.Errorf("it is %q; the console has %q", got, b.errors)
		}
		return err
	})
}

func (b *browser) wantText(selector, text string) {
	b.t.Helper()
	b.want(fmt.Sprintf("[...document.querySelectorAll(%q)].map(e => e.textContent).join('|')", selector), text)
}

func (b *browser) wantCount(selector string, count int) {
	b.t.Helper()
	b.want(fmt.Sprintf("`(${document.querySelectorAll(%q).length})`", selector), fmt.Sprintf("(%d)", count))
}

func (b *browser) wantFocus(label string) {
	b.t.Helper()
	b.want("document.activeElement.getAttribute('aria-label')", label)
}

// wantQuietConsole fails on any exception, refused load or breach of the policy.
func (b *browser) wantQuietConsole() {
	b.t.Helper()
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.errors) > 0 {
		b.t.Errorf("the console has %q", b.errors)
	}
}

// click clicks the middle of an element, whatever lies on top there.
func (b *browser) click(selector string) {
	b.t.Helper()
	at := evaluate[[]float64](b, fmt.Sprintf(`{
		const element = document.querySelector(%q);
		if (element instanceof HTMLElement) element.scrollIntoView({block: 'nearest'});
		const r = element.getBoundingClientRect();
		[r.x + r.width / 2, r.y + r.height / 2] }`, selector))
	b.do(chromedp.MouseClickXY(at[0], at[1]))
}

// activate presses a button by key, for one that moves as its panel changes.
func (b *browser) activate(selector string) { b.t.Helper(); b.activateKey(selector, kb.Enter) }

func (b *browser) activateKey(selector, keys string) {
	b.t.Helper()
	evaluate[any](b, fmt.Sprintf("document.querySelector(%q).focus()", selector))
	b.press(keys)
}

func (b *browser) clickNode(i int)   { b.t.Helper(); b.click(fmt.Sprintf("[data-node='%d'] .dot", i)) }
func (b *browser) clickLink(i int)   { b.t.Helper(); b.click(fmt.Sprintf("[data-link='%d'] .reach", i)) }
func (b *browser) press(keys string) { b.t.Helper(); b.do(chromedp.KeyEvent(keys)) }
