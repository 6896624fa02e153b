package metrics

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"

	"keiro/internal/sorted"
)

// exposition is a page in Prometheus's text format, version 0.0.4. Prometheus's
// own library would cost memory in every daemon, even with metrics off.
type exposition struct{ bytes.Buffer }

// family begins a metric. Prometheus's naming rules make one that ends in
// "_total" a counter, and none other.
func (x *exposition) family(name, help string) {
	kind := "gauge"
	if strings.HasSuffix(name, "_total") {
		kind = "counter"
	}
	x.header(name, kind, help)
}

func (x *exposition) header(name, kind, help string) {
	fmt.Fprintf(x, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", name, help, kind)
}

// sample writes a value. labels holds names and values in turn.
func (x *exposition) sample(name string, value float64, labels ...string) {
	x.WriteString(name)
	escape, separator := strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`), "{"
	for i := 0; i < len(labels); i += 2 {
		fmt.Fprintf(x, `%s%s="%s"`, separator, labels[i], escape.Replace(strings.ToValidUTF8(labels[i+1], "?")))
		separator = ","
	}
	if len(labels) > 0 {
		x.WriteByte('}')
	}
	x.WriteString(" " + decimal(value) + "\n")
}

func decimal(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }

type quantity interface{ int | uint64 | float64 }

// single writes a metric of one sample.
func single[V quantity](x *exposition, name, help string, value V, labels ...string) {
	x.family(name, help)
	x.sample(name, float64(value), labels...)
}

// labelled writes a metric with a sample for each value of one label.
func labelled[V quantity](x *exposition, name, help, label string, values map[string]V) {
	x.family(name, help)
	for _, key := range sorted.Keys(values) {
		x.sample(name, float64(values[key]), label, key)
	}
}
