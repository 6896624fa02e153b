package sim

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path"
	"sort"
	"strconv"
	"strings"

	"keiro/labs/internal/plan"
)

// ErrTooLarge marks a simulation that the machine has no memory for.
var ErrTooLarge = errors.New("the simulation does not fit in memory")

// appetite is the peak resident memory that a protocol was seen to take in
// simulations with 2 to 12 links a node, in bytes: for each node, for each pair of nodes, and for each pair of a node
// and a link. An unknown protocol is only watched as it runs.
type appetite struct{ node, nodeNode, nodeLink float64 }

var appetites = map[string]appetite{
	"spt":     {20e3, 900, 800},
	"babel":   {20e3, 500, 1500},
	"circuit": {20e3, 0, 0},
	"compact": {40e3, 0, 0},
	"zone":    {330e3, 50, 0},
	"demand":  {90e3, 0, 0},
}

func estimate(protocols []string, nodes, links float64) (bytes float64) {
	for _, name := range protocols {
		a := appetites[name]
		bytes += nodes * (a.node + nodes*a.nodeNode + links*a.nodeLink)
	}
	return bytes
}

// CheckFit refuses a plan that would need more than so many bytes, and says what
// would fit. An unknown amount is 0, and refuses nothing.
func CheckFit(p *plan.Plan, available uint64) error {
	nodes, links := float64(len(p.Routers())), float64(len(p.Links))
	need, limit := estimate(p.Protocols, nodes, links), float64(available)
	if available == 0 || need <= limit {
		return nil
	}
	most := sort.Search(int(nodes), func(n int) bool { return estimate(p.Protocols, float64(n), float64(n)*links/nodes) > limit }) - 1
	step := int(math.Pow10(max(len(strconv.Itoa(most))-2, 0)))
	advice := fmt.Sprintf("about %d routers would fit", most/step*step)
	var smaller []string
	for _, name := range []string{"compact", "demand", "zone"} {
		if estimate([]string{name}, nodes, links) <= limit {
			smaller = append(smaller, "--protocol "+name)
		}
	}
	if len(smaller) > 0 {
		advice += ", or all of them with " + strings.Join(smaller, " or ")
	}
	return fmt.Errorf("%w: %s on %.0f routers and %.0f links needs about %s, and %s are free; %s",
		ErrTooLarge, strings.Join(p.Protocols, " and "), nodes, links, Gibibytes(need), Gibibytes(limit), advice)
}

// Gibibytes writes an amount of memory.
func Gibibytes(bytes float64) string { return fmt.Sprintf("%.1f GiB", bytes/(1<<30)) }

// FreeMemory returns the bytes that this process may still take, by the machine
// and by its control groups, or 0 if that is unknown.
func FreeMemory() uint64 {
	first := func(file, mark string) uint64 {
		data, _ := os.ReadFile(file)
		_, rest, _ := strings.Cut(string(data), mark)
		number, _ := strconv.ParseUint(append(strings.Fields(rest), "")[0], 10, 64)
		return number
	}
	free := first("/proc/meminfo", "MemAvailable:") << 10
	groups, _ := os.ReadFile("/proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		root, file := "/sys/fs/cgroup", "memory.max"
		_, group, found := strings.Cut(strings.TrimSpace(line), "0::")
		if !found {
			root, file = root+"/memory", "memory.limit_in_bytes"
			_, group, found = strings.Cut(strings.TrimSpace(line), ":memory:")
		}
		for ; found; group, found = path.Dir(group), len(group) > 1 {
			limit := first(path.Join(root, group, file), "")
			free = min(cmp.Or(free, limit), cmp.Or(limit, free))
		}
	}
	return free
}
