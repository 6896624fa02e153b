package compare

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// formatVersion is that of a Result in JSON.
const formatVersion = 1

// Result is a whole comparison.
type Result struct {
	Version    int    `json:"version"`
	Topology   string `json:"topology"`
	Nodes      int    `json:"nodes"`
	Links      int    `json:"links"`
	Seed       uint64 `json:"seed"`
	Trials     int    `json:"trials"`
	IntervalMS int64  `json:"interval_ms"`
	Misses     int    `json:"misses"`
	WindowMS   int64  `json:"window_ms"`
	// DelayMS is that of the links, each way.
	DelayMS     *Spread   `json:"delay_ms,omitempty"`
	RateLimited bool      `json:"rate_limited,omitempty"`
	Measures    []string  `json:"measures"`
	Started     time.Time `json:"started"`
	Machine     Machine   `json:"machine"`
	// Notes says which measures the graph does not allow, and what may have
	// spoilt the others.
	Notes      []string   `json:"notes"`
	Contenders []*Outcome `json:"contenders"`
}

// Machine is where a comparison ran.
type Machine struct {
	Kernel string `json:"kernel"`
	CPUs   int    `json:"cpus"`
}

// The states of an Outcome.
const (
	OK      = "ok"
	Missing = "missing"
	Failed  = "failed"
)

// Outcome is one contender's figures. One that was not measured is nil.
type Outcome struct {
	Name    string `json:"name"`
	Version string `json:"version,omitempty"`
	// Status is Failed if any measure did. The other figures still hold.
	Status         string   `json:"status"`
	Problems       []string `json:"problems,omitempty"`
	FailedMeasures []string `json:"failed_measures,omitempty"`
	// Warnings says where the lab itself may have spoilt a figure.
	Warnings []string `json:"warnings,omitempty"`
	Tuning   string   `json:"tuning"`

	ColdStart    *float64 `json:"cold_start_ms,omitempty"`
	Carrier      *Loss    `json:"carrier_loss,omitempty"`
	Silent       *Loss    `json:"silent_loss,omitempty"`
	Node         *Loss    `json:"node_loss,omitempty"`
	Return       *Loss    `json:"return_loss,omitempty"`
	Cost         *Loss    `json:"cost_loss,omitempty"`
	Stretch      *Spread  `json:"stretch,omitempty"`
	KernelRoutes *Spread  `json:"kernel_routes,omitempty"`
	// StateBytes is keiro's own count, which peers have nothing like.
	StateBytes  *Spread  `json:"state_bytes,omitempty"`
	IdleBytes   *float64 `json:"idle_bytes_per_link_second,omitempty"`
	IdlePackets *float64 `json:"idle_packets_per_link_second,omitempty"`
	IdleCPU     *float64 `json:"idle_cpu_percent_per_node,omitempty"`
	PSS         *float64 `json:"pss_mib_per_node,omitempty"`
	Throughput  *float64 `json:"throughput_mbit,omitempty"`

	setups []setup
}

// setup is how one router was configured and started.
type setup struct {
	node     string
	files    map[string]string
	commands [][]string
}

// Loss sums up the trials of one kind of fault.
type Loss struct {
	// Median and Worst count a trial that was not repaired as what it lost until
	// it was given up.
	Median float64 `json:"median_ms"`
	Worst  float64 `json:"worst_ms"`
	// Limit is the median of the trials' limits.
	Limit      float64 `json:"limit_ms"`
	Unrepaired int     `json:"unrepaired"`
	Trials     []Trial `json:"trials"`
}

// Trial is what one flow lost to one fault.
type Trial struct {
	From string `json:"from"`
	To   string `json:"to"`
	// Failed names the node, or the two ends of the link.
	Failed string  `json:"failed"`
	Millis float64 `json:"lost_ms"`
	// Limit is what was in flight on the links that failed.
	Limit    float64 `json:"limit_ms"`
	Lost     int     `json:"lost_probes"`
	Repaired bool    `json:"repaired"`
	// Stayed is set if the flow did not take the better path that a change made.
	Stayed bool `json:"stayed,omitempty"`
}

// Spread is the mean and the largest of some values.
type Spread struct {
	Mean float64 `json:"mean"`
	Max  float64 `json:"max"`
}

func summarize(trials []Trial) *Loss {
	if len(trials) == 0 {
		return nil
	}
	loss := &Loss{Trials: trials}
	var millis, limits []float64
	for _, t := range trials {
		limits = append(limits, t.Limit)
		if millis = append(millis, t.Millis); !t.Repaired {
			loss.Unrepaired++
		}
	}
	loss.Median, loss.Worst, loss.Limit = round(median(millis)), slices.Max(millis), round(median(limits))
	return loss
}

func median[T ~float64 | ~int64](values []T) T {
	values = slices.SortedFunc(slices.Values(values), cmp.Compare)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

func spread(values []float64) *Spread {
	if len(values) == 0 {
		return nil
	}
	sum := 0.0
	for _, v := range values {
		sum += v
	}
	return &Spread{round(sum / float64(len(values))), round(slices.Max(values))}
}

func round(v float64) float64 { return math.Round(v*1000) / 1000 }

func figure(v float64) *float64 { return new(round(v)) }
