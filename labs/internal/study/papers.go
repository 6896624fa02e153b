package study

import (
	"fmt"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"keiro/internal/mistake"
	"keiro/labs/internal/chart"
)

// Report holds the papers that were reproduced.
type Report struct {
	Version int      `json:"version"`
	Quick   bool     `json:"quick"`
	Papers  []*Paper `json:"papers"`
}

// Paper is one paper's claims, and the figures behind their verdicts.
type Paper struct {
	// Name is that of the protocol which follows the paper.
	Name    string   `json:"name"`
	Authors string   `json:"authors"`
	Title   string   `json:"title"`
	Claims  []Claim  `json:"claims"`
	Tables  []*Table `json:"tables"`

	quick       bool
	plots       []chart.Plot
	experiments []func(*Paper) error
}

// Claim is something that a paper says, beside what was measured.
type Claim struct {
	// ID is unique within the paper.
	ID string `json:"id"`
	// Where is its place in the paper.
	Where    string `json:"where"`
	Claim    string `json:"claim"`
	Measured string `json:"measured"`
	Holds    bool   `json:"holds"`
}

// Table holds an experiment's figures. A cell is a number or a string.
type Table struct {
	Title   string   `json:"title"`
	Method  string   `json:"method"`
	Columns []string `json:"columns"`
	Rows    [][]any  `json:"rows"`
}

var papers = []Paper{sptPaper, circuitPaper, compactPaper, zonePaper, demandPaper}

// Names lists the papers, each by its protocol.
func Names() (names []string) {
	for _, p := range papers {
		names = append(names, p.Name)
	}
	return names
}

// CheckName returns an error unless a paper has this name.
func CheckName(name string) error {
	if !slices.Contains(Names(), name) {
		return fmt.Errorf("unknown paper %q%s", name, mistake.Suggest(name, Names()))
	}
	return nil
}

// Reproduce runs the experiments of the named papers, or of all, on every core.
// A quick run has smaller networks and fewer seeds. progress is told of each
// experiment that ends.
func Reproduce(names []string, quick bool, progress func(done, total int)) (*Report, error) {
	// Each experiment writes to a paper of its own, so their timing decides nothing.
	type job struct {
		whole, part *Paper
		run         func(*Paper) error
	}
	r := &Report{Version: 1, Quick: quick}
	var jobs []job
	for _, p := range papers {
		if len(names) == 0 || slices.Contains(names, p.Name) {
			r.Papers = append(r.Papers, &p)
			for _, experiment := range p.experiments {
				jobs = append(jobs, job{&p, &Paper{quick: quick}, experiment})
			}
		}
	}
	var group errgroup.Group
	var mu sync.Mutex
	done := 0
	group.SetLimit(runtime.GOMAXPROCS(0))
	// zone's, near the end, take the longest.
	for _, j := range slices.Backward(jobs) {
		group.Go(func() error {
			if err := j.run(j.part); err != nil {
				return fmt.Errorf("reproducing %s: %w", j.whole.Name, err)
			}
			mu.Lock()
			defer mu.Unlock()
			done++
			progress(done, len(jobs))
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	for _, j := range jobs {
		j.whole.Claims = append(j.whole.Claims, j.part.Claims...)
		j.whole.Tables = append(j.whole.Tables, j.part.Tables...)
		j.whole.plots = append(j.whole.plots, j.part.plots...)
	}
	return r, nil
}

// scale picks an experiment's size.
func scale[T int | []int | []string](p *Paper, quick, full T) T {
	if p.quick {
		return quick
	}
	return full
}

func (p *Paper) claim(id, where, claim string, holds bool, format string, args ...any) {
	p.Claims = append(p.Claims, Claim{ID: id, Where: where, Claim: claim, Holds: holds, Measured: fmt.Sprintf(format, args...)})
}

// orderSlack is how much a figure may gain on its order of growth, from the
// smallest network to the largest, and still be said to keep to it.
const orderSlack = 1.5

// claimOrder judges a claim of the form O(f(n)), given the figures and f.
func (p *Paper) claimOrder(id, where, claim, what string, figures []chart.Point, f func(n float64) float64) {
	first, last := figures[0], figures[len(figures)-1]
	grew, allowed := last.Y/first.Y, f(last.X)/f(first.X)
	p.claim(id, where, claim, grew <= orderSlack*allowed, "from %s to %s nodes, %s grew %s times and the bound %s times",
		chart.Number(first.X), chart.Number(last.X), what, chart.Number(grew), chart.Number(allowed))
}

func (p *Paper) table(title, method string, columns ...string) *Table {
	t := &Table{Title: title, Method: method, Columns: columns}
	p.Tables = append(p.Tables, t)
	return t
}

func (t *Table) row(cells ...any) { t.Rows = append(t.Rows, cells) }

// series returns one column against another, both of numbers.
func (t *Table) series(name string, x, y int) chart.Series {
	s := chart.Series{Name: name}
	for _, row := range t.Rows {
		s.Points = append(s.Points, chart.Point{X: number(row[x]), Y: number(row[y])})
	}
	return s
}

func number(cell any) float64 {
	if whole, ok := cell.(int); ok {
		return float64(whole)
	}
	return cell.(float64)
}

// spread writes the range of some figures.
func spread(format string, figures []float64) string {
	low, high := fmt.Sprintf(format, slices.Min(figures)), fmt.Sprintf(format, slices.Max(figures))
	if low == high {
		return low
	}
	return low + " to " + high
}

// dashed marks a series as the paper's, not as a measurement.
func dashed(s chart.Series) chart.Series {
	s.Dashed = true
	return s
}

// curve draws f through the first point of a series, to show an order of growth.
func curve(name string, through chart.Series, f func(n float64) float64) chart.Series {
	s, first := chart.Series{Name: name, Dashed: true}, through.Points[0]
	for _, p := range through.Points {
		s.Points = append(s.Points, chart.Point{X: p.X, Y: first.Y * f(p.X) / f(first.X)})
	}
	return s
}
