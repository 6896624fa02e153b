package forward_test

import (
	"fmt"
	"net/netip"
	"testing"

	"keiro/fib"
	"keiro/internal/testenv"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/labtest"
	"keiro/proto/circuit"
)

// line returns a row of real daemons, n1 to nN, whose ends reach each other.
// Under the circuit protocol there are so many circuits from end to end, and
// each carries a prefix of its own.
func line(t testing.TB, protocol string, circuits int, modes ...fib.Mode) *lab.Lab {
	t.Helper()
	p := labtest.Plan(t, fmt.Sprint("line:", len(modes)), protocol)
	options := lab.Options{NodeConfig: map[string]lab.Config{}}
	var names []string
	for i, mode := range modes {
		names = append(names, p.Nodes[i].Name)
		options.NodeConfig[names[i]] = lab.Config{"dataplane": mode}
	}
	if protocol == "circuit" {
		pins, err := p.Along(1, names...)
		labtest.Must(t, err)
		for _, pin := range pins {
			routes := []circuit.Route{pin.Route}
			for id := 2; id <= circuits; id++ {
				route := circuit.Route{ID: uint32(id), Links: pin.Route.Links}
				if len(route.Links) == 1 {
					route.Carry = []netip.Prefix{netip.PrefixFrom(carried(pin.Node, id), 31)}
				}
				routes = append(routes, route)
			}
			p.Nodes[pin.Node].Protocols[protocol] = circuit.Config{Routes: routes}
		}
	}
	l := labtest.Up(t, p, options)
	waitPing(t, l, names[0], names[len(names)-1])
	for i, name := range names {
		if protocol == "circuit" && modes[i] == fib.EBPF {
			testenv.Eventually(t, name+" has its circuits in the kernel", func() error {
				if s := status(t, l, name); s.KernelLabels < circuits || (i == 0 || i == len(names)-1) && s.Prefixes <= circuits {
					return fmt.Errorf("its status is\n%s", s.Text())
				}
				return nil
			})
		}
	}
	return l
}

// carried is the address to which the node with this index sends by one circuit.
func carried(node, id int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, byte(100 + node), byte(id >> 7), byte(id << 1)})
}

func status(t testing.TB, l *lab.Lab, node string) *fib.ForwarderStatus {
	t.Helper()
	s := new(fib.ForwarderStatus)
	labtest.Must(t, l.Show(t.Context(), node, "dataplane", s))
	return s
}
