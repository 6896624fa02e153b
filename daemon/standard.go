package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"

	"keiro/daemon/internal/multicast"
	"keiro/daemon/internal/service"
	"keiro/internal/config"
	"keiro/internal/control"
	"keiro/internal/link"
	"keiro/internal/router"
	"keiro/proto"
)

// standard gives the protocols that have a proto.Wire their sockets and interfaces.
type standard struct {
	service.Passive
	*node
	loop       *loop
	interfaces *interfaces
	routing    *routing
	failures   *sendFailures

	sockets map[*proto.Definition]*multicast.Socket
	// usable is what the sockets should be in their groups on, and stale that they are not yet.
	usable []proto.Interface
	stale  bool

	sent, sentBytes, received uint64
	// onLoss is called when lost, the count of lost neighbours, rises in a turn that changed a route.
	onLoss  func()
	lost    uint64
	changed bool
}

func newStandard(n *node, l *loop, f *interfaces, r *routing, failures *sendFailures) *standard {
	return &standard{node: n, loop: l, interfaces: f, routing: r, failures: failures, sockets: map[*proto.Definition]*multicast.Socket{}}
}

// datagramLimit bounds what one turn reads from a socket.
const datagramLimit = 256

// Configure opens the sockets that are missing. Those that are no longer needed
// close once their protocols have said goodbye.
func (s *standard) Configure(c *config.Config) error {
	for _, choice := range c.Protocols {
		def := choice.Definition
		if def.Wire == nil || s.sockets[def] != nil {
			continue
		}
		socket, err := multicast.Open(def.Wire)
		if errors.Is(err, multicast.ErrTaken) {
			return fmt.Errorf("%s needs UDP port %d, and another program in this network namespace has it; stop that one first", def.Name, def.Wire.UDPPort)
		} else if err != nil {
			return fmt.Errorf("opening UDP port %d for %s: %w", def.Wire.UDPPort, def.Name, err)
		}
		if err := s.loop.poller.watch(socket.FD()); err != nil {
			socket.Close()
			return fmt.Errorf("watching the socket of %s: %w", def.Name, err)
		}
		s.sockets[def], s.stale = socket, true
	}
	return nil
}

// follow takes the interfaces that can carry datagrams, and returns those of them
// that the link layer is to use.
func (s *standard) follow(usable []link.Interface) []link.Interface {
	s.usable, s.stale = nil, true
	for i := 0; len(s.sockets) > 0 && i < len(usable); i++ {
		s.usable = append(s.usable, s.describe(&usable[i]))
	}
	s.routing.router.SetInterfaces(s.loop.now, s.usable)
	if !router.UsesLinkLayer(s.config.Protocols) {
		return nil
	}
	return usable
}

func (s *standard) describe(u *link.Interface) proto.Interface {
	l := s.interfaces.monitor.Links[u.Index]
	i := proto.Interface{Index: u.Index, Name: u.Name, Addr: u.Addr, IPv4: nextHop4(l), MTU: l.MTU, Cost: u.Cost, AutoCost: u.AutoCost, Neighbors: u.Static}
	if s.interfaces.carried[u.Index] {
		i.Cost = carriedStandardCost
	} else if cost := s.interfaces.settingsOf(l).Cost; cost.Unstated || cost.Auto {
		i.Cost = 0
	}
	return i
}

// receive reads the waiting datagrams. It comes before the protocols' timers, so
// that a busy CPU is not taken for a dead link.
func (s *standard) receive() {
	for def, socket := range s.sockets {
		socket.Receive(datagramLimit, func(d proto.Datagram) {
			s.received++
			for range def.Wire.Split(d.Data) {
				s.routing.received[def.Number]++
			}
			s.routing.router.ReceiveDatagram(s.loop.now, def, d)
		})
	}
}

// Written sends, now that the turn's routes are in the kernel. Leaving a group takes
// the kernel's routing lock, so that waits until a repair's datagrams are out.
func (s *standard) Written() {
	for _, socket := range s.sockets {
		if s.stale {
			if vrf := s.interfaces.vrf; vrf != 0 {
				if err := enterVRF(socket.FD(), vrf); err != nil {
					s.log.Error(err.Error())
				}
			}
			if err := socket.Join(s.usable); err != nil {
				s.log.Warn("no neighbour will be heard by multicast", "error", err)
			}
		}
	}
	s.routing.router.Transmit(s.send)
	for def, socket := range s.sockets {
		if _, runs := s.config.Options(def); !runs {
			socket.Close()
			delete(s.sockets, def)
		} else if s.stale {
			socket.LeaveAllBut(s.usable)
		}
	}
	s.stale = false
}

func (s *standard) send(out router.Outgoing) {
	socket := s.sockets[out.Protocol]
	if socket == nil {
		return
	}
	var errno unix.Errno
	if errors.As(socket.Send(out.Datagram), &errno) {
		s.failures.add(s.loop.now, out.Interface, errno, out.Protocol.Wire.UDPPort)
	}
	s.sent, s.sentBytes = s.sent+1, s.sentBytes+uint64(len(out.Data))
	for range out.Protocol.Wire.Split(out.Data) {
		s.routing.sent[out.Protocol.Number]++
	}
	if !out.Routine {
		s.routing.lastMessage = s.loop.now
	}
}

func (s *standard) Stop(bool) []byte {
	for _, socket := range s.sockets {
		socket.Close()
	}
	clear(s.sockets)
	return nil
}

// neighbors lists the routers that the standard protocols hear. Those have no
// names, so their addresses stand in.
func (s *standard) neighbors() (list []control.Neighbor) {
	for _, def := range s.routing.router.Running() {
		for _, peer := range s.routing.router.Peering(def).Peers {
			n := control.Neighbor{
				Name: peer.Addr.String(), Interface: s.interfaceName(peer.Interface), Address: peer.Addr, State: link.StateDown,
				Seconds: (s.loop.now - peer.Since).Seconds(), Cost: peer.Cost, Protocols: []string{def.Name},
				RTTMillis: float64(peer.RTT) / float64(time.Millisecond), Problem: peer.Problem,
			}
			if peer.Up {
				n.State = link.StateUp
			}
			list = append(list, n)
		}
	}
	return list
}

func (s *standard) interfaceName(index int) string {
	if i := s.routing.router.Interface(index); i != nil {
		return i.Name
	}
	return ""
}

func (s *standard) hops(g proto.Gateway) []control.Hop {
	if g.Addr == (netip.Addr{}) {
		return []control.Hop{}
	}
	return []control.Hop{{Neighbor: g.Addr.String(), Interface: s.interfaceName(g.Interface), Address: g.Addr}}
}

// count adds the standard protocols' share to the node's figures.
func (s *standard) count(status *control.Status) {
	status.Neighbors += len(s.peers())
	status.DatagramsSent += s.sent
	status.DatagramBytesSent += s.sentBytes
	status.DatagramsReceived += s.received
	for def, socket := range s.sockets {
		peering := s.routing.router.Peering(def)
		status.DatagramsOffLink += socket.OffLink
		status.DatagramsMalformed += peering.Malformed
		status.DatagramsUnauthentic += peering.Unauthentic
		status.NeighborsLost += peering.Lost
	}
}

// peers returns the neighbours that are up.
func (s *standard) peers() (up []proto.Peer) {
	for def := range s.sockets {
		for _, peer := range s.routing.router.Peering(def).Peers {
			if peer.Up {
				up = append(up, peer)
			}
		}
	}
	return up
}

func (s *standard) countLost() (lost uint64) {
	for def := range s.sockets {
		lost += s.routing.router.Peering(def).Lost
	}
	return lost
}

func (s *standard) Started() { s.lost = s.countLost() }

func (s *standard) RouteChanged(netip.Prefix) { s.changed = true }

// Decided reports the loss of a neighbour that has changed a route.
func (s *standard) Decided(bool) {
	if !s.changed {
		return
	}
	lost := s.countLost()
	if lost > s.lost {
		s.onLoss()
	}
	s.changed, s.lost = false, lost
}
