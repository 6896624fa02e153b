package doctor

import "keiro/fib"

// checkEBPF tries what the label forwarders use of the kernel. Without privileges
// every try would fail, which checkPrivileges says.
func checkEBPF(h *host) {
	if !h.usesLabels() || !h.privileged {
		return
	}
	mode := fib.Mode(h.config.Dataplane)
	for _, lack := range fib.ProbeForwarder() {
		// TUN has a check of its own, and tcx is not worth a new kernel.
		switch fix := "# " + lack.Remedy; {
		case lack.Feature == "ebpf" && mode == fib.EBPF:
			h.find(Problem, lack.Cause, `keiro does not start with "dataplane: ebpf"`, fix)
		case lack.Feature == "ebpf" && mode != fib.Userspace, lack.Feature == "lwtunnel" && h.config.Protects():
			h.find(Warning, lack.Cause, lack.Cost, fix)
		}
	}
}
