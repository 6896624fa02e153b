package chart

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestNumber(t *testing.T) {
	for v, want := range map[float64]string{
		0: "0", 1: "1", 10: "10", 1.004: "1", 0.01234: "0.0123", 14.85: "14.8", 99.99: "100", 100: "100", 259.7: "260",
		2170: "2,170", 1234567: "1,234,567", -123: "-123", -123456: "-123,456", -0.5: "-0.5", math.Inf(1): "-",
	} {
		if got := Number(v); got != want {
			t.Errorf("Number(%v) = %q, want %q", v, got, want)
		}
	}
}

func TestScalesHoldTheirValuesWithFewTicks(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOf(rapid.Float64Range(1e-6, 1e12)).Draw(t, "values")
		for _, s := range []scale{linearScale(values, 0, 100), logScale(values, 0, 100), zeroLogScale(values, 0, 100)} {
			if len(s.ticks) < 2 || len(s.ticks) > 9 || !slices.IsSorted(s.ticks) {
				t.Fatalf("ticks %v", s.ticks)
			}
			for _, v := range values {
				if at := s.at(v); !(at > -0.01 && at < 100.01) {
					t.Fatalf("%v is at %v on %v", v, at, s.ticks)
				}
			}
		}
	})
}

// elements parses a page strictly, and returns its elements' names and its text.
func elements(t *testing.T, page *Page) (names []string, text string) {
	for decoder := xml.NewDecoder(bytes.NewReader(page.HTML())); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return names, text
		} else if err != nil {
			t.Fatal(err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			names = append(names, token.Name.Local)
		case xml.CharData:
			text += string(token)
		}
	}
}

func TestTextStaysText(t *testing.T) {
	const s = `"><script>&%s`
	page := NewPage(s)
	page.Heading(s)
	page.Text(s)
	page.Listing(s, s)
	page.Table(Table{Head: []string{s}, Rows: [][]Cell{{{s, s}, {s, s}}}})
	page.Plots(
		Bars{Title: s, Note: s, Rows: []Bar{{Label: s, Text: s}, {Label: s, Text: s, Absent: true}}},
		Lines{Title: s, Note: s, X: Axis{Label: s}, Y: Axis{Label: s}, Series: []Series{{Name: s, Points: []Point{{1, 2}}}}})
	names, text := elements(t, page)
	if slices.Contains(names, "script") || strings.Count(text, s) != 21 {
		t.Errorf("the text is shown %d times, among %v", strings.Count(text, s), names)
	}
}

func TestFiguresThatCannotBeDrawnAreLeftOut(t *testing.T) {
	page, log := NewPage("odd"), Axis{Log: true}
	odd := []Point{{0, 1}, {math.NaN(), 1}, {1, math.Inf(1)}, {2, -1}, {3, 3}}
	page.Plots(Bars{}, Lines{}, Lines{X: log, Y: log}, Lines{X: log, Y: log, Series: []Series{{Points: odd}}},
		Bars{Log: true, Rows: []Bar{{Value: math.NaN()}, {Value: 0, Samples: []float64{math.Inf(1), -1}}}})
	names, _ := elements(t, page)
	html := string(page.HTML())
	// A point, its key in the legend, and a row's dot.
	dots := len(slices.DeleteFunc(names, func(name string) bool { return name != "circle" }))
	if dots != 3 || strings.Contains(html, "NaN") || strings.Contains(html, "Inf") || strings.Contains(html, "%!") {
		t.Errorf("%d dots in:\n%s", dots, html)
	}
}

func TestBarsAreInProportion(t *testing.T) {
	s := linearScale([]float64{10, 40}, 100, 300)
	if short, long := s.at(10)-s.at(0), s.at(40)-s.at(0); short*4 != long || s.at(0) != 100 {
		t.Errorf("10 is %v long, and 40 is %v", short, long)
	}
}
