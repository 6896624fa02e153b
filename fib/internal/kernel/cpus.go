package kernel

import (
	"fmt"
	"sync"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// cpuPage is struct cpu of maps.h.
type cpuPage struct {
	epoch, tun                                 atomic.Uint32
	pushed, switched, popped, bypassed, failed atomic.Uint64
	_                                          [4096 - 48]byte
}

// cpuPages is memory that the process shares with the program.
type cpuPages struct {
	mu     sync.Mutex
	memory []byte
	pages  []cpuPage
}

func (p *Program) mapCPUs() (err error) {
	count := int(p.objects.Maps["cpus"].MaxEntries())
	size := count * int(unsafe.Sizeof(cpuPage{}))
	if p.memory, err = unix.Mmap(p.objects.Maps["cpus"].FD(), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED); err != nil {
		return fmt.Errorf("mapping the eBPF forwarder's counters: %w", err)
	}
	p.pages = unsafe.Slice((*cpuPage)(unsafe.Pointer(&p.memory[0])), count)
	for i := range p.pages {
		p.pages[i].tun.Store(uint32(p.tun))
	}
	return nil
}

func (c *cpuPages) unmapCPUs() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.memory != nil {
		_ = unix.Munmap(c.memory) // It fails only for a wrong address.
	}
	c.memory, c.pages = nil, nil
}

// wrote follows each write to a map, and passes its result on. It makes every
// CPU forget the answers that it has kept.
func (c *cpuPages) wrote(result error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i := range c.pages {
		c.pages[i].epoch.Add(1)
	}
	return result
}

// Counters count packets; a burst of TCP segments counts as one.
type Counters struct {
	Pushed, Switched, Popped uint64
	// Bypassed packets entered a bypass here.
	Bypassed uint64
	// Failed packets were lost half rewritten, for lack of memory.
	Failed uint64
}

// Counters sums those of all CPUs.
func (c *cpuPages) Counters() (total Counters) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i := range c.pages {
		page := &c.pages[i]
		total.Pushed += page.pushed.Load()
		total.Switched += page.switched.Load()
		total.Popped += page.popped.Load()
		total.Bypassed += page.bypassed.Load()
		total.Failed += page.failed.Load()
	}
	return total
}
