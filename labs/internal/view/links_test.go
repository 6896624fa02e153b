package view

import (
	"fmt"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/labs/internal/plan"
)

func withHosts(t *testing.T, source, protocol string, delay plan.Delay) *plan.Plan {
	top, err := plan.Reading{EndHosts: true, Delay: delay}.Load(source, 1)
	labtest.Must(t, err)
	p, err := plan.New(top, protocol)
	labtest.Must(t, err)
	return p
}

// misplaced names the labels that are missing, cut off, on top of a dot or of each
// other, or nearer to another dot with no line to their own.
const misplaced = `(() => {
	const stage = document.getElementById('stage').getBoundingClientRect();
	const nodes = [...document.querySelectorAll('#nodes .node')].map(node => ({
		node, name: node.textContent, box: node.querySelector('text').getBoundingClientRect(), dot: node.querySelector('.dot').getBoundingClientRect(),
	}));
	const touch = (a, b) => a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 3 && b.top < a.bottom - 3;
	const away = (box, dot) => {
		const x = dot.x + dot.width / 2, y = dot.y + dot.height / 2;
		return Math.hypot(Math.max(box.left - x, 0, x - box.right), Math.max(box.top - y, 0, y - box.bottom));
	};
	return '[' + nodes.filter(({ node, box, dot }) => node.matches('.unnamed') ||
		box.left < stage.left || box.right > stage.right || box.top < stage.top - 1 || box.bottom > stage.bottom + 1 ||
		nodes.some(other => touch(box, other.dot) || other.node !== node &&
			(touch(box, other.box) || !node.matches('.led') && away(box, other.dot) < away(box, dot)))).map(({ name }) => name) + ']' })()`

func TestEveryNameStandsAtItsOwnDot(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	for _, c := range [][2]string{{"abilene", "demand"}, {"geometric:36", "zone"}} {
		s := simulate(t, c[0], c[1])
		labtest.Delayed(s.plan, 12*time.Millisecond)
		b.do(chromedp.Navigate("about:blank"))
		b.open(s.server())
		b.wantText("#summary", "A router")
		for _, width := range []int64{420, 1280} {
			b.do(chromedp.EmulateViewport(width, 800))
			evaluate[any](b, "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
			b.want(misplaced, "[]")
			b.want("document.documentElement.scrollWidth <= innerWidth", "true")
			if c[0] == "abilene" {
				b.wantCount("[data-figures]", len(s.plan.Links))
				b.wantText("[data-figures='0']", "12 ms")
			}
		}
	}
	b.wantQuietConsole()
}

func TestHostsEqualPathsShapesAndBypassesShow(t *testing.T) {
	t.Parallel()
	b, p := newBrowser(t), withHosts(t, "ring:4", "spt", plan.Delay{Fixed: 2 * time.Millisecond})
	l := labtest.Up(t, p, lab.Options{})
	b.open(serverOf(l))
	b.wantText("#legend", "host")
	b.clickNode(labtest.Node(t, p, "h-n1"))
	b.wantText("#table", "leads to n1")
	b.clickNode(labtest.Node(t, p, "h-n3"))
	b.wantText("#path li", "|n3|h-n3")
	b.wantCount("#verdict.good", 1)
	b.wantText("#legend", "shortest paths from n1")
	b.wantText("#equal", "One of 2 paths")
	b.want("document.querySelector('#bands .equal').getAttribute('d').split('Q').length - 1", "4")
	b.want("document.querySelector('#strokes .thin').getAttribute('d').split('Q').length - 1", "4")

	link := labtest.Link(t, p, "n1", "n2")
	b.activateKey(fmt.Sprintf("[data-link='%d']", link), "e")
	b.wantText("#protection", "n1 to n2")
	b.want("document.querySelector('#bypasses .ready').getAttribute('d').split('Q').length - 1", "3")
	b.press("7" + kb.Tab + "1" + kb.Tab + "20" + kb.Enter)
	testenv.Eventually(t, "the link has its shape", func() error {
		links, err := l.Links()
		if err == nil && links[link].Shape != (lab.Shape{DelayMS: 7, JitterMS: 1, RateMbit: 20}) {
			err = fmt.Errorf("it has %+v", links[link].Shape)
		}
		return err
	})
	b.wantText(fmt.Sprintf("[data-figures='%d']", link), "7±1 ms · 20 Mbit/s")

	b.clickLink(link)
	b.wantText("#legend", "bypass in use")
	b.want("'(' + document.getElementById('equal').textContent + ')'", "()")
	b.wantQuietConsole()

	b.activateKey("#rate", "0000000000"+kb.Enter)
	b.wantText("#alert", "a rate is")
}
