package study

import (
	"math"
	"math/rand/v2"
	"time"

	"keiro/labs/internal/sim"
	"keiro/labs/internal/topo"
	"keiro/proto/zone"
)

// ZoneMovement sets up a run in which table 1's nodes move by random waypoints,
// with no pause, in 16 zones.
type ZoneMovement struct {
	// Speed is the top speed in units a second. Each leg draws one from half of
	// it up, so that the mean speed does not decay.
	Speed   float64 `json:"speed"`
	Backups int     `json:"backups"`
	// Silent makes a link that goes out of range lose frames until liveness
	// notices. Otherwise the radio reports the loss at once.
	Silent   bool          `json:"silent"`
	Duration time.Duration `json:"duration_ns"`
	Seeds    int           `json:"seeds"`
}

// ZoneDelivery is the outcome. Packets are sent only between connected nodes.
type ZoneDelivery struct {
	Sent      int `json:"sent"`
	Delivered int `json:"delivered"`
	// Timely counts the packets that arrived within ZoneDeadline.
	Timely int `json:"timely"`
	// Held counts the delivered packets that waited for a location response.
	Held     int `json:"held"`
	Requests int `json:"location_requests"`
	Switches int `json:"switches_to_backup"`
	Moves    int `json:"zone_changes"`
}

const (
	// ZoneDeadline is what a real-time stream might allow, at 1 ms a hop.
	ZoneDeadline = 50 * time.Millisecond

	// slowestHop is the simulator's link delay with all its jitter.
	slowestHop = 1300 * time.Microsecond

	waypointStep  = 20 * time.Millisecond
	waypointFlows = 20
	// fixSteps is the number of steps between a node's position fixes.
	fixSteps = 10
)

// ZoneWaypoint measures delivery under movement, which the paper leaves open.
// Each flow sends 50 packets a second. A seed fixes the movement and the flows,
// whatever the number of backups.
func ZoneWaypoint(m ZoneMovement) (ZoneDelivery, error) {
	var total ZoneDelivery
	for seed := range uint64(m.Seeds) {
		if err := m.run(seed+1, &total); err != nil {
			return total, err
		}
	}
	return total, nil
}

type walker struct{ x, y, toX, toY, speed float64 }

// roaming is a simulated network whose links follow its nodes' positions.
type roaming struct {
	ZoneMovement
	net     *sim.Net
	random  *rand.Rand
	walkers []walker
	// links holds the index of the link between two nodes, once there has been one.
	links map[[2]int]int
}

func (m ZoneMovement) run(seed uint64, total *ZoneDelivery) error {
	p, err := ZoneTable1.Plan(seed, 16, zone.Config{Backups: &m.Backups})
	if err != nil {
		return err
	}
	n, err := settledZones(p, seed)
	if err != nil {
		return err
	}
	r := roaming{ZoneMovement: m, net: n, random: rand.New(rand.NewPCG(seed, 0x77617970)), links: map[[2]int]int{}}
	for _, node := range p.Topology.Nodes {
		r.walkers = append(r.walkers, walker{x: node.X, y: node.Y, toX: node.X, toY: node.Y})
	}
	for i, l := range p.Links {
		r.links[[2]int{l.A, l.B}] = i
	}
	ends := r.random.Perm(len(p.Nodes))[:2*waypointFlows]
	var probes []*sim.Probe
	for step := range int(m.Duration / waypointStep) {
		if err := r.walk(step); err != nil {
			return err
		}
		parts := n.Graph().Parts()
		for flow := range waypointFlows {
			// Flows take turns, so that packets meet every moment of a repair.
			if from, to := ends[2*flow], ends[2*flow+1]; parts[from] == parts[to] {
				probes = append(probes, n.Send(from, to))
			}
			n.RunFor(waypointStep / waypointFlows)
		}
	}
	n.Await(probes...)
	return total.add(n, probes)
}

func (r *roaming) walk(step int) error {
	for i := range r.walkers {
		w := &r.walkers[i]
		left, stride := math.Hypot(w.toX-w.x, w.toY-w.y), w.speed*waypointStep.Seconds()
		if left <= stride {
			side := ZoneTable1.Side
			*w = walker{w.toX, w.toY, side * r.random.Float64(), side * r.random.Float64(), r.Speed * (1 + r.random.Float64()) / 2}
		} else {
			w.x, w.y = w.x+(w.toX-w.x)*stride/left, w.y+(w.toY-w.y)*stride/left
		}
		for j, other := range r.walkers[:i] {
			dx, dy := w.x-other.x, w.y-other.y
			r.setLink(j, i, dx*dx+dy*dy <= ZoneTable1.Range*ZoneTable1.Range)
		}
		if (step+i)%fixSteps == 0 {
			if _, err := r.net.Command(i, "zone", "move", map[string]any{"position": []float64{w.x, w.y}}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *roaming) setLink(a, b int, inRange bool) {
	switch i, known := r.links[[2]int{a, b}]; {
	case !known && inRange:
		r.links[[2]int{a, b}] = r.net.AddLink(a, b, topo.DefaultCost)
	case !known || r.net.LinkWorks(i) == inRange:
	case inRange:
		r.net.Restore(i)
	case r.Silent:
		r.net.Silence(i)
	default:
		r.net.Cut(i)
	}
}

func (d *ZoneDelivery) add(n *sim.Net, probes []*sim.Probe) error {
	for _, p := range probes {
		d.Sent++
		if p.Fate == sim.Delivered {
			d.Delivered++
			if p.Ended-p.Sent <= ZoneDeadline {
				d.Timely++
			}
			if p.Ended-p.Sent > time.Duration(len(p.Links))*slowestHop {
				d.Held++
			}
		}
	}
	for i := range n.Plan.Nodes {
		c, err := readZoneCounters(n, i)
		if err != nil {
			return err
		}
		d.Requests, d.Switches, d.Moves = d.Requests+c.Requests, d.Switches+c.Switches, d.Moves+c.Moves
	}
	return nil
}
