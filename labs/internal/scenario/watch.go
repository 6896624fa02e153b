package scenario

import (
	"context"
	"fmt"
	"runtime/metrics"

	"keiro/labs/internal/sim"
)

// Watch oversees a simulation, which may be long and large.
type Watch struct {
	// Memory is the most bytes that it may take, or 0 for no limit.
	Memory uint64
	// Progress, if set, is told now and then how far it has come.
	Progress func(text string)
}

// abort is the panic that ends a simulation from within one of its events.
type abort struct{ error }

// eventsPerLook makes a look every few milliseconds.
const eventsPerLook = 1024

// observer returns what the simulator calls after each event.
func (w Watch) observer(ctx context.Context, n *simulated) func(int) {
	events, heap := 0, []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	return func(int) {
		if events++; events%eventsPerLook != 0 || n.Net == nil {
			return
		}
		if err := ctx.Err(); err != nil {
			panic(abort{err})
		}
		metrics.Read(heap)
		live := heap[0].Value.Uint64()
		// The collector needs room to work in.
		if w.Memory > 0 && live > w.Memory/4*3 {
			panic(abort{fmt.Errorf("%w: it holds %s of the %s that were free, and is not done; try a smaller network",
				sim.ErrTooLarge, sim.Gibibytes(float64(live)), sim.Gibibytes(float64(w.Memory)))})
		}
		if w.Progress != nil {
			_, total := n.Traffic()
			w.Progress(fmt.Sprintf("simulating: %.1f s of virtual time, %d messages, %s", n.Now().Seconds(), total.Messages, sim.Gibibytes(float64(live))))
		}
	}
}
