package view

import (
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/performance"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/topo"
)

const markup = `"></text><img src=x onerror="window.broken=1"><script>window.broken=1</script>&amp;`

// diamond has a short way from west to east by the north, and a long one by the
// south, whose name is markup.
func diamond(t *testing.T, protocol string) *lab.Lab {
	at := func(name string, x, y float64) topo.Node { return topo.Node{Name: name, X: x, Y: y, Placed: true} }
	p, err := plan.New(&topo.Topology{
		Name:  "diamond",
		Nodes: []topo.Node{at("west", -10, 0), at("north", 0, 5), at("east", 10, 0), at(markup, 0, -5)},
		Links: []topo.Link{{A: 0, B: 1, Cost: 10}, {A: 1, B: 2, Cost: 10}, {A: 0, B: 3, Cost: 20}, {A: 3, B: 2, Cost: 20}},
	}, protocol)
	labtest.Must(t, err)
	return labtest.Up(t, p, lab.Options{})
}

const byNorth, bySouth = "west|north|east", "west|" + markup + "|east"

func serverOf(l *lab.Lab) *server { return &server{source: l, plan: l.Plan, lab: l} }

func wantLinks(t *testing.T, l *lab.Lab, want string) {
	t.Helper()
	testenv.Eventually(t, "the links are "+want, func() error {
		links, err := l.Links()
		var got []string
		for _, k := range links {
			got = append(got, k.Condition())
		}
		if err == nil && strings.Join(got, " ") != want {
			err = fmt.Errorf("they are %v", got)
		}
		return err
	})
}

func TestThePointerFollowsPacketsAndCutsLinks(t *testing.T) {
	b, l := newBrowser(t), diamond(t, "spt")
	_, stop := b.open(serverOf(l))
	b.clickNode(0)
	b.wantText("#table", "10.255.0.3/32")
	b.clickNode(2)
	b.wantText("#path li", byNorth)
	b.wantText("#episodes li", "Started")
	b.wantText("#legend", "shortest paths from west")
	b.wantCount("#verdict.good", 1)

	b.clickLink(1)
	wantLinks(t, l, "up down up up")
	b.wantText("#path li", bySouth)
	b.wantText("#legend", "their path before")
	b.wantCount("#links .cross", 1)

	// With no way left, the loss is certain, and it belongs to the second cut.
	b.clickLink(3)
	b.wantCount("#links .cross", 2)
	b.wantText("#verdict", "not arriving")
	b.wantText("#problem", "No working links")
	b.wantText("#episodes li:first-child:has(.bad)", "Cut "+markup+" – east")
	b.want("document.getElementById('chart-lost').getAttribute('d')", "v-30")
	b.click("#restore")
	wantLinks(t, l, "up up up up")
	b.wantText("#path li", byNorth)
	b.wantCount("#verdict.good", 1)

	b.clickNode(3)
	b.wantText("#node-name", markup)
	b.click("#daemon")
	b.wantCount(".node.off", 1)
	b.click("#daemon")
	b.wantText("#table", "10.255.0.1/32")
	b.want("[window.broken, document.querySelectorAll('img, script').length]", ",2")
	b.want("window.broken", "undefined")

	// What is done from outside shows too, and a page that is reloaded keeps the flow.
	labtest.Must(t, l.Link("west", "north").SetLoss(0.01))
	b.wantText("#legend", "lossy link")
	b.wantQuietConsole()
	b.do(chromedp.Reload())
	b.want("document.getElementById('to').value", "2")
	stop()
	b.wantText("#alert", "has ended")
}

func TestTheKeyboardDoesAllThatThePointerDoes(t *testing.T) {
	b, l := newBrowser(t), diamond(t, "spt")
	b.open(serverOf(l))
	b.press(strings.Repeat(kb.Tab, 4))
	b.wantFocus("west")
	b.press(kb.Enter + kb.ArrowUp)
	b.wantFocus("north")
	b.press(kb.ArrowRight + "t")
	b.wantFocus("east, router, destination")
	b.wantText("#path li", byNorth)
	b.press("ll")
	b.wantFocus(markup + " eth2 – east")
	b.press("l" + kb.Enter)
	wantLinks(t, l, "up down up up")
	b.wantText("#path li", bySouth)
	b.wantText("#hint", "restores")
	b.press(" ")
	wantLinks(t, l, "up up up up")
	b.press(kb.Escape + kb.ArrowDown + kb.Enter)
	b.wantText("#node-name", markup)
	b.press(kb.Escape)
	b.wantCount("#flow[hidden]", 1)
	b.press(kb.Tab)
	b.wantFocus("Zoom in")
	b.wantQuietConsole()
}

func TestCircuitsArePinnedAndFailOver(t *testing.T) {
	b, l := newBrowser(t), diamond(t, "circuit")
	b.open(serverOf(l))
	b.clickNode(0)
	b.clickNode(2)
	b.wantText("#verdict", "not arriving")
	b.activate("#pin")
	b.wantText("#path li", byNorth)
	b.wantText("#circuits b", "1 carrying")
	b.activate("#pin")
	b.wantText("#circuits b", "1 carrying|2 standby")
	b.clickLink(0)
	b.wantText("#circuits b", "1 inactive|2 carrying")
	b.wantText("#path li", bySouth)
	b.activate("#circuits button")
	b.wantCount("#circuits li", 1)
	b.wantQuietConsole()
}

func TestAnotherSiteCannotOperateTheLab(t *testing.T) {
	b, l := newBrowser(t), diamond(t, "spt")
	site, _ := b.open(serverOf(l))
	var listener net.Listener
	b.inside(func() (err error) { listener, err = net.Listen("tcp", DefaultAddress); return err })
	other := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<!doctype html><body>other") })}
	defer other.Close()
	go other.Serve(listener) //nolint:errcheck // it ends with Close
	b.do(chromedp.Navigate("http://" + listener.Addr().String()))

	// Even a page that has the token gets nowhere.
	root := "http://" + site.addr().String()
	cut := root + "/api/link?link=0&action=down"
	got := evaluate[[]string](b, fmt.Sprintf(`Promise.allSettled([
		fetch(%[1]q, {method: 'POST', mode: 'no-cors'}),
		fetch(%[1]q, {method: 'POST', headers: {Authorization: 'Bearer %[3]s'}}),
		fetch(%[2]q + '/api/network', {headers: {Authorization: 'Bearer %[3]s'}}),
	]).then(all => all.map(one => one.status))`, cut, root, site.token))
	if strings.Join(got, " ") != "rejected rejected rejected" {
		t.Errorf("the other site's requests were %v", got)
	}
	evaluate[any](b, fmt.Sprintf("void document.body.append(Object.assign(document.createElement('iframe'), {src: %q}))", site.URL()))
	testenv.Eventually(t, "the frame is refused", func() error {
		b.mu.Lock()
		defer b.mu.Unlock()
		if !strings.Contains(strings.Join(b.errors, " "), "frame-ancestors") {
			return fmt.Errorf("the console has %q", b.errors)
		}
		return nil
	})
	evaluate[any](b, fmt.Sprintf("document.body.appendChild(Object.assign(document.createElement('form'), {method: 'POST', action: %q})).submit()", cut))
	b.wantText("body", "another site's page may not")
	wantLinks(t, l, "up up up up")

	b.do(chromedp.Navigate(root))
	b.wantText("#alert", "token")
	b.wantCount(".node", 0)
}

// collisions counts the names that touch another name, and the nodes that a click
// would miss.
const collisions = `{
	const boxes = [...document.querySelectorAll('.node:not(.unnamed) text')].map(e => e.getBoundingClientRect());
	const touch = (a, b) => a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 3 && b.top < a.bottom - 3;
	const stage = document.getElementById('stage').getBoundingClientRect();
	const missed = [...document.querySelectorAll('.node .dot')].filter(dot => {
		const r = dot.getBoundingClientRect(), x = r.x + r.width / 2, y = r.y + r.height / 2;
		const seen = x > stage.left + 1 && x < stage.right - 1 && y > stage.top + 1 && y < stage.bottom - 40;
		return seen && document.elementFromPoint(x, y).parentNode !== dot.parentNode;
	});
	[boxes.length, boxes.filter(a => boxes.some(b => a !== b && touch(a, b))).length, missed.length] }`

func TestTwoHundredNodesStayReadable(t *testing.T) {
	b := newBrowser(t)
	b.open(simulate(t, "geometric:200", "compact").server())
	b.wantText("#legend", "root")
	b.wantText("#legend", "heavy path")
	whole := evaluate[[]int](b, collisions)
	b.click("#zoom-in")
	b.click("#zoom-in")
	near := evaluate[[]int](b, collisions)
	if whole[1]+whole[2]+near[1]+near[2] > 0 || near[0] < 20 {
		t.Errorf("names shown, names that collide and nodes hidden: %v of the whole, and %v zoomed in", whole, near)
	}
	b.click("#zoom-fit")
	b.clickNode(137)
	b.wantText("#node-name", "n138")
	b.click("#topics button:nth-child(3)")
	b.wantText("#table", "heavy child")
	b.wantQuietConsole()
}

// BenchmarkRedraw times a pan at 200 nodes, which redraws the whole map, and gives
// the CPU time of the page's main thread.
func BenchmarkRedraw(bench *testing.B) {
	b := newBrowser(bench)
	b.open(simulate(bench, "geometric:200", "compact").server())
	b.wantText("#legend", "root")
	_, err := chromedp.Call(b.ctx, performance.Enable, performance.EnableParams{TimeDomain: "threadTicks"})
	labtest.Must(bench, err)
	for bench.Loop() {
		evaluate[float64](b, `import('./geometry.js').then(({panBy}) => {
			panBy(window.way = -(window.way ?? 1), 0);
			return document.getElementById('nodes').getBBox().width })`)
	}
	result, err := chromedp.Call(b.ctx, performance.GetMetrics, struct{}{})
	labtest.Must(bench, err)
	for _, m := range result.Metrics {
		if m.Name == "TaskDuration" {
			bench.ReportMetric(1000*m.Value/float64(bench.N), "page-cpu-ms/op")
		}
	}
}
