package topo

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/big"
	"net/netip"
	"strconv"
	"strings"
	"text/template"

	"keiro/internal/lazy"
)

// functions returns containerlab's template functions, and metered versions of
// the built-in ones that make text. None reaches outside the template.
func (m *meter) functions() template.FuncMap {
	printer := func(print func(...any) string) any {
		return func(args ...any) (string, error) {
			return m.text(args, 1, func() string { return print(args...) })
		}
	}
	library := func() library { return library{func() *meter { return m }} }
	return template.FuncMap{
		"add":      arithmetic(func(a, b float64) float64 { return a + b }),
		"subtract": arithmetic(func(a, b float64) float64 { return a - b }),
		"mul":      arithmetic(func(a, b float64) float64 { return a * b }),
		"div":      arithmetic(func(a, b float64) float64 { return a / b }),
		"idiv":     arithmetic(func(a, b float64) float64 { return math.Trunc(math.Trunc(a) / math.Trunc(b)) }),
		"rem":      arithmetic(func(a, b float64) float64 { return math.Mod(math.Trunc(a), math.Trunc(b)) }),
		"seq":      m.seq, "slice": m.slice, "printf": m.printf,
		"ToJSON":       func(value any) (string, error) { return m.toJSON(value, "", "") },
		"ToJSONPretty": m.toJSON,
		"strings":      library, "conv": library, "net": library,
		"print": printer(fmt.Sprint), "println": printer(fmt.Sprintln), "html": printer(template.HTMLEscaper),
		"js": printer(template.JSEscaper), "urlquery": printer(template.URLQueryEscaper),
	}
}

// text runs build, which writes from at most the given number of times.
func (m *meter) text(from any, times int, build func() string) (string, error) {
	size, err := m.measure(from)
	if err != nil || times > maxValueBytes/size {
		return "", cmp.Or[error](err, errMemory)
	}
	text := build()
	return text, m.reserve(len(text))
}

var wideVerb = lazy.Regexp(`%[^a-zA-Z%]*(?:\*|[1-9]\d\d)`)

func (m *meter) printf(format string, args ...any) (string, error) {
	if wideVerb().MatchString(strings.ReplaceAll(format, "%%", "")) {
		return "", errors.New("a width must be a number below 100")
	}
	return m.text(args, strings.Count(format, "%"), func() string { return fmt.Sprintf(format, args...) })
}

func (m *meter) toJSON(value any, prefix, indent string) (string, error) {
	return m.text(value, 1+len(prefix)+len(indent)*maxDepth/8, func() string {
		data, _ := json.Marshal(value) // As in containerlab, what has no JSON prints nothing.
		if prefix+indent != "" {
			data, _ = json.MarshalIndent(value, prefix, indent)
		}
		return string(data)
	})
}

func (m *meter) slice(items ...any) ([]any, error) {
	_, err := m.measure(items)
	return items, cmp.Or(err, m.reserve(16*len(items)))
}

// seq takes "last", "first last" or "first last step", and also counts down.
func (m *meter) seq(args ...any) ([]any, error) {
	if len(args) < 1 || len(args) > 3 {
		return nil, fmt.Errorf("expected 1 to 3 numbers, and got %d", len(args))
	}
	if len(args) == 1 {
		args = []any{1, args[0]}
	}
	bounds := [3]int{2: 1}
	for i, arg := range args {
		n, err := toNumber(arg)
		if err != nil {
			return nil, err
		}
		bounds[i] = int(n)
	}
	first, last, step := bounds[0], bounds[1], bounds[2]
	if step == 0 {
		return nil, nil
	}
	if (last < first) != (step < 0) {
		step = -step
	}
	count := (last-first)/step + 1
	if err := m.reserve(8 * min(count, maxValueBytes)); err != nil {
		return nil, err
	}
	items := make([]any, count)
	for i := range items {
		items[i] = first + i*step
	}
	return items, nil
}

// largestExact is the bound below which a float64 holds every whole number.
const largestExact = 1 << 53

func toNumber(value any) (float64, error) {
	switch value.(type) {
	case nil:
		return 0, errors.New("expected a number, and got no value")
	case []any, map[string]any:
		return 0, errors.New("expected a number, and got a list or mapping")
	}
	text := fmt.Sprint(value)
	n, err := strconv.ParseFloat(text, 64)
	if err != nil || !(math.Abs(n) < largestExact) {
		return 0, fmt.Errorf("expected a number, and got %q", brief(text))
	}
	return n, nil
}

// arithmetic makes a function whose result is an int whenever it is whole.
func arithmetic(operate func(a, b float64) float64) func(a, b any) (any, error) {
	return func(a, b any) (any, error) {
		x, errA := toNumber(a)
		y, errB := toNumber(b)
		switch result := operate(x, y); {
		case errA != nil || errB != nil:
			return nil, cmp.Or(errA, errB)
		case !(math.Abs(result) < largestExact):
			return nil, errors.New("division by zero, or a result that is too large")
		case result == math.Trunc(result):
			return int(result), nil
		default:
			return result, nil
		}
	}
}

// library holds the functions that templates call as strings.Split, conv.Join
// and so on. Its meter is behind a function, which printing cannot see through.
type library struct{ meter func() *meter }

func (l library) Split(separator string, value any) ([]any, error) {
	text, err := l.meter().text(value, 1, func() string { return fmt.Sprint(value) })
	if err := cmp.Or(err, l.meter().reserve(16*strings.Count(text, separator))); err != nil {
		return nil, err
	}
	var parts []any
	for part := range strings.SplitSeq(text, separator) {
		parts = append(parts, part)
	}
	return parts, nil
}

func (l library) ReplaceAll(old, replacement string, value any) (string, error) {
	text, err := l.meter().text(value, 1, func() string { return fmt.Sprint(value) })
	if err != nil || old == "" {
		return text, err
	}
	if err := l.meter().reserve(len(text) + strings.Count(text, old)*len(replacement)); err != nil {
		return "", err
	}
	return strings.ReplaceAll(text, old, replacement), nil
}

func (l library) Join(items []any, separator string) (string, error) {
	return l.meter().text(items, 1+len(separator)/8, func() string {
		parts := make([]string, len(items))
		for i, item := range items {
			parts[i] = fmt.Sprint(item)
		}
		return strings.Join(parts, separator)
	})
}

func (library) ToInt(value any) (int, error) {
	n, err := toNumber(value)
	return int(n), err
}

// CIDRHost returns an address of a prefix by its number. -1 is the last.
func (library) CIDRHost(host any, network string) (string, error) {
	n, errHost := toNumber(host)
	prefix, errPrefix := netip.ParsePrefix(network)
	if err := cmp.Or(errHost, errPrefix); err != nil {
		return "", err
	}
	first := prefix.Masked().Addr()
	size := new(big.Int).Lsh(big.NewInt(1), uint(first.BitLen()-prefix.Bits()))
	offset := big.NewInt(int64(n))
	if offset.Sign() < 0 {
		offset.Add(offset, size)
	}
	if offset.Sign() < 0 || offset.Cmp(size) >= 0 {
		return "", fmt.Errorf("%s has no host %v", prefix, host)
	}
	raw := first.AsSlice()
	address, _ := netip.AddrFromSlice(offset.Add(offset, new(big.Int).SetBytes(raw)).FillBytes(raw))
	return address.String(), nil
}
