package metrics

import (
	"fmt"
	"maps"
	"os"
	"time"

	dto "github.com/prometheus/client_model/go"
	"golang.org/x/sys/unix"

	"keiro/fib"
	"keiro/internal/bypass"
	"keiro/internal/link"
	"keiro/internal/version"
)

// collect writes what the loop knows.
func (e *exporter) collect(x *exposition) {
	s := e.host.Status()
	single(x, "keiro_node_info", "The node's name and id.", 1, "name", s.Name, "id", s.ID.String())
	single(x, "keiro_problems", "Faults for the operator to mend, as in keiro show status.", len(s.Problems))

	neighbors := map[string]int{link.StateUp: 0, link.StateBypassed: 0, link.StateDraining: 0, link.StateRestarting: 0, link.StateDamped: 0, link.StateDown: 0}
	interfaces := map[string]int{"active": 0, "passive": 0, "waiting": 0}
	protection := map[string]int{bypass.StateProtected: 0, bypass.StateInUse: 0, bypass.StateSearching: 0, bypass.StateProbing: 0, bypass.StateNone: 0}
	report := e.host.Neighbors()
	for _, n := range report.Neighbors {
		if neighbors[n.State]++; n.Protection.State != "" {
			protection[n.Protection.State]++
		}
	}
	for _, i := range report.Interfaces {
		interfaces[i.State]++
	}
	labelled(x, "keiro_interfaces", "Interfaces that the config names.", "state", interfaces)
	labelled(x, "keiro_neighbors", "Nodes heard on those interfaces.", "state", neighbors)
	single(x, "keiro_neighbors_lost_total", "Sessions with neighbours that have ended.", s.NeighborsLost)
	labelled(x, "keiro_bypasses", "Links to neighbours, by the state of their bypass.", "state", protection)
	single(x, "keiro_bypasses_used_total", "Link failures that a bypass has taken over.", s.BypassesUsed)
	labelled(x, "keiro_routes", "Selected routes.", "protocol", s.Routes)
	e.collectRepairs(x)

	labelled(x, "keiro_messages_sent_total", "Protocol messages sent.", "protocol", s.MessagesSent)
	labelled(x, "keiro_messages_received_total", "Protocol messages received.", "protocol", s.MessagesReceived)
	single(x, "keiro_datagrams_sent_total", "Control datagrams sent, hellos included.", s.DatagramsSent)
	single(x, "keiro_datagram_sent_bytes_total", "Bytes in the control datagrams sent.", s.DatagramBytesSent)
	single(x, "keiro_datagrams_unsent_total", "Control datagrams that the kernel refused to send.", s.DatagramsUnsent)
	single(x, "keiro_datagrams_received_total", "Control datagrams received.", s.DatagramsReceived)
	labelled(x, "keiro_datagrams_ignored_total", "Control datagrams ignored.", "reason", map[string]uint64{
		"malformed": s.DatagramsMalformed, "unauthentic": s.DatagramsUnauthentic, "duplicate": s.DatagramsDuplicate, "off_link": s.DatagramsOffLink,
	})
	collectLabels(x, e.host.Dataplane())

	single(x, "keiro_kernel_writes_total", "Route changes sent to the kernel.", s.KernelWrites)
	single(x, "keiro_kernel_errors_total", "Route changes that the kernel refused.", s.KernelErrors)
	single(x, "keiro_kernel_repairs_total", "Routes put back after something else removed or changed them.", s.KernelRepairs)
	single(x, "keiro_kernel_overruns_total", "Times that kernel events were lost, and its tables read again.", s.KernelOverruns)
	single(x, "keiro_protocol_state_bytes", "The protocols' own count of their state.", s.StateBytes)
	single(x, "keiro_heap_bytes", "Memory in heap objects.", s.HeapBytes)
	single(x, "process_start_time_seconds", "When the process started, as Unix time.", float64(e.began.UnixMilli())/1000)
}

func (e *exporter) collectRepairs(x *exposition) {
	t := &e.repairs
	t.expire(e.host.TurnBegan())
	h := &dto.Histogram{SampleCount: new(t.count), SampleSum: new(t.total.Seconds())}
	for i, bound := range repairBounds {
		h.Bucket = append(h.Bucket, &dto.Bucket{UpperBound: new(bound), CumulativeCount: new(t.within[i])})
	}
	const help = "Time from noticing the loss of a neighbour until the kernel holds the last route change that follows."
	x.add("keiro_repair_duration_seconds", help, dto.MetricType_HISTOGRAM, &dto.Metric{Histogram: h})
}

func collectLabels(x *exposition, s *fib.ForwarderStatus) {
	const packets, help = "keiro_label_packets_total", "Packets forwarded by label."
	single(x, "keiro_label_forwarder_info", "The label forwarder in use.", 1, "forwarder", string(s.Forwarder))
	traffic := func(forwarder fib.Mode, t fib.Traffic) {
		single(x, packets, help, t.Pushed, "forwarder", string(forwarder), "action", "push")
		single(x, packets, help, t.Switched, "forwarder", string(forwarder), "action", "switch")
		single(x, packets, help, t.Popped, "forwarder", string(forwarder), "action", "pop")
	}
	traffic(fib.EBPF, s.EBPF)
	traffic(fib.Userspace, s.Userspace)
	single(x, "keiro_label_caught_total", "Packets handed to a protocol.", s.Caught)
	// With one series always there, a sum over the reasons is never absent.
	drops := map[string]uint64{"no_route": 0}
	maps.Copy(drops, s.Drops)
	labelled(x, "keiro_label_drops_total", "Packets that label forwarding dropped.", "reason", drops)
}

// collectProcess writes what needs no turn of the loop.
func collectProcess(x *exposition) {
	build := version.Get()
	single(x, "keiro_build_info", "The version of keiro.", 1, "version", build.Version, "commit", build.Commit, "goversion", build.Go)
	var usage unix.Rusage
	if unix.Getrusage(unix.RUSAGE_SELF, &usage) == nil {
		single(x, "process_cpu_seconds_total", "CPU time used.", time.Duration(usage.Utime.Nano()+usage.Stime.Nano()).Seconds())
	}
	var size, resident int
	statm, _ := os.ReadFile("/proc/self/statm")
	if _, err := fmt.Sscan(string(statm), &size, &resident); err == nil {
		single(x, "process_resident_memory_bytes", "Memory in use.", resident*os.Getpagesize())
	}
}
