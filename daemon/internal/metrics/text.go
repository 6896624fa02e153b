package metrics

import (
	"io"
	"strings"

	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"

	"keiro/internal/sorted"
)

// exposition is the metrics of one scrape. They go straight to Prometheus's
// encoder: a registry would add nothing, and would reorder the labels.
type exposition []*dto.MetricFamily

func (x exposition) write(w io.Writer) error {
	for _, family := range x {
		if _, err := expfmt.MetricFamilyToText(w, family); err != nil {
			return err
		}
	}
	return nil
}

// add takes the samples of one metric one after another.
func (x *exposition) add(name, help string, kind dto.MetricType, sample *dto.Metric) {
	if len(*x) == 0 || (*x)[len(*x)-1].GetName() != name {
		*x = append(*x, &dto.MetricFamily{Name: &name, Help: &help, Type: &kind})
	}
	family := (*x)[len(*x)-1]
	family.Metric = append(family.Metric, sample)
}

type quantity interface{ int | uint64 | float64 }

// single adds a sample. labels holds names and values in turn. Prometheus's naming
// rules make a metric that ends in "_total" a counter, and none other.
func single[V quantity](x *exposition, name, help string, value V, labels ...string) {
	sample := &dto.Metric{}
	for i := 0; i < len(labels); i += 2 {
		sample.Label = append(sample.Label, &dto.LabelPair{Name: &labels[i], Value: new(strings.ToValidUTF8(labels[i+1], "?"))})
	}
	if strings.HasSuffix(name, "_total") {
		sample.Counter = &dto.Counter{Value: new(float64(value))}
		x.add(name, help, dto.MetricType_COUNTER, sample)
	} else {
		sample.Gauge = &dto.Gauge{Value: new(float64(value))}
		x.add(name, help, dto.MetricType_GAUGE, sample)
	}
}

// labelled adds a sample for each value of one label.
func labelled[V quantity](x *exposition, name, help, label string, values map[string]V) {
	for _, key := range sorted.Keys(values) {
		single(x, name, help, values[key], label, key)
	}
}
