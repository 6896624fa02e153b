package topo

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// The bounds of a link's delay and jitter, and of its rate in bits a second.
const (
	MaxDelay = 10 * time.Second
	MinRate  = 1e3
	MaxRate  = 1e15
)

var timeUnits = map[string]time.Duration{
	"ns": time.Nanosecond, "us": time.Microsecond, "µs": time.Microsecond, "μs": time.Microsecond, "usec": time.Microsecond,
	"ms": time.Millisecond, "msec": time.Millisecond, "s": time.Second, "sec": time.Second,
}

// rateUnit returns the bits a second that a unit stands for, or 0. People write
// Mbps for megabits, and so it is read, though tc takes it for megabytes.
func rateUnit(unit string) float64 {
	unit = strings.ToLower(unit)
	for prefix, factor := range map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12} {
		switch rest, found := strings.CutPrefix(unit, prefix); {
		case !found:
		case rest == "bit", rest == "bit/s", rest == "bits", rest == "bps", rest == "" && prefix != "":
			return factor
		}
	}
	return 0
}

// cutUnit splits "2.5 ms" into its number and its unit.
func cutUnit(text string) (number float64, unit string, ok bool) {
	text = strings.TrimSpace(text)
	digits := strings.TrimRightFunc(text, func(r rune) bool { return unicode.IsLetter(r) || r == '/' })
	number, ok = parseNumber(digits)
	_, fraction, _ := strings.Cut(strings.TrimSpace(digits), ",")
	return number, text[len(digits):], ok && number >= 0 && (len(fraction) != 3 || number < 1) // 1,000 is ambiguous.
}

// ParseRate reads a rate such as "20mbit" or "1.5 Gbit/s" as bits a second. A
// rate of 0 stands for no limit.
func ParseRate(text string) (uint64, error) {
	number, unit, ok := cutUnit(text)
	rate := number * rateUnit(unit)
	if !ok || number != 0 && (rate < MinRate || rate > MaxRate) {
		return 0, fmt.Errorf("a rate is at least 1kbit and has a unit, such as 500kbit, 20mbit or 1gbit, not %q", brief(text))
	}
	return uint64(math.Round(rate)), nil
}

// FormatRate writes bits a second as ParseRate reads them.
func FormatRate(rate uint64) string {
	number, unit := float64(rate), "bit"
	for _, larger := range []string{"kbit", "mbit", "gbit"} {
		if number >= 1000 {
			number, unit = number/1000, larger
		}
	}
	return strconv.FormatFloat(math.Round(number*1e9)/1e9, 'f', -1, 64) + unit
}

func parseDelay(text string) (time.Duration, error) {
	number, unit, ok := cutUnit(text)
	size := timeUnits[strings.ToLower(cmp.Or(unit, "ms"))]
	if delay := number * float64(size); ok && size > 0 && delay <= float64(MaxDelay) {
		return time.Duration(math.Round(delay)), nil
	}
	return 0, fmt.Errorf("a delay is a time of up to %v, such as 10ms, not %q", MaxDelay, brief(text))
}

// shape is how long and how narrow a link is.
type shape struct {
	delay, jitter time.Duration
	rate          uint64
}

// shapeWords maps the names of attributes and columns to what they state.
var shapeWords = map[string]string{
	"delay": "delay", "latency": "delay", "jitter": "jitter",
	"rate": "rate", "bandwidth": "rate", "bw": "rate", "capacity": "rate", "speed": "rate",
}

// shapeName reads a name such as "delay", "rate_mbit" or "Latency (us)".
func shapeName(name string) (what, unit string) {
	word, unit := strings.ToLower(strings.TrimSpace(name)), ""
	if i := strings.IndexAny(word, " _-(["); i >= 0 {
		word, unit = word[:i], strings.Trim(word[i:], " _-()[]")
	}
	switch what = shapeWords[word]; {
	case word == "bw" && unit == "":
		return what, "mbit" // As in Mininet.
	case what == "", unit != "" && timeUnits[unit] == 0 && rateUnit(unit) == 0:
		return "", ""
	}
	return what, unit
}

// withUnit adds a unit to a value that has none.
func withUnit(value, unit string) string {
	if _, own, ok := cutUnit(value); ok && own == "" {
		return strings.TrimSpace(value) + unit
	}
	return value
}

// parseShape reads the attributes delay, jitter and rate. What it cannot read
// gives a warning, since a file may mean something else by those words.
func (d *draft) parseShape(r record) (s shape) {
	readTime := func(what string) time.Duration {
		if r[what] == "" {
			return 0
		}
		delay, err := parseDelay(r[what])
		if _, unit, _ := cutUnit(r[what]); err != nil {
			d.warnings.add(fmt.Sprintf("a %s that is not a time of up to %v was ignored", what, MaxDelay), r[what])
		} else if unit == "" && delay > 0 {
			d.warnings.add("a " + what + " with no unit was taken for milliseconds")
		}
		return delay
	}
	s.delay, s.jitter = readTime("delay"), readTime("jitter")
	if r["rate"] != "" {
		var err error
		if s.rate, err = ParseRate(r["rate"]); err != nil {
			d.warnings.add("a rate that is not a number with a unit, such as 20mbit, was ignored", r["rate"])
		}
	}
	return s
}

// worse is the shape of a link whose two directions have these.
func (s shape) worse(other shape) shape {
	return shape{max(s.delay, other.delay), max(s.jitter, other.jitter), min(cmp.Or(s.rate, other.rate), cmp.Or(other.rate, s.rate))}
}
