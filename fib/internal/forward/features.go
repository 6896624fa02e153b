package forward

import (
	"keiro/fib/internal/kernel"
	"keiro/fib/internal/tun"
)

// Lack is something that the forwarders miss on this machine. Package fib
// describes the fields.
type Lack struct{ Feature, Cause, Cost, Remedy string }

// Probe tries each feature, and changes nothing.
func Probe() (lacks []Lack) {
	if err := tun.Try(); err != nil {
		lacks = append(lacks, Lack{
			Feature: "tun", Cause: err.Error(),
			Cost:   "circuit, compact, zone and demand cannot run, and no link has a bypass",
			Remedy: "modprobe tun, or give a container --device /dev/net/tun",
		})
	}
	return append(lacks, kernelLacks(true, kernel.Try())...)
}

// kernelLacks takes the result of loading eBPF, if that is wanted.
func kernelLacks(wanted bool, loading error) (lacks []Lack) {
	if loading != nil {
		lacks = append(lacks, Lack{
			Feature: "ebpf", Cause: loading.Error(),
			Cost:   "labels and bypasses go through Go, at about a fifth of the speed, and stop while the daemon restarts or stalls",
			Remedy: "run keiro with CAP_BPF and CAP_PERFMON, on Linux 5.10 or later with the modules sch_ingress and cls_bpf",
		})
	} else if wanted && kernel.LacksTCX() {
		lacks = append(lacks, Lack{
			Feature: "tcx", Cause: "this kernel has only classic traffic filters",
			Cost:   "labels are forwarded a few percent slower",
			Remedy: "use Linux 6.6 or later",
		})
	}
	if err := kernel.TryTunnelIDs(); err != nil {
		lacks = append(lacks, Lack{
			Feature: "lwtunnel", Cause: err.Error(),
			Cost:   "the plain routes of spt and demand cannot take a bypass",
			Remedy: "use a kernel built with CONFIG_LWTUNNEL",
		})
	}
	return lacks
}
