// Package capture reads the frames on a lab's link, and decodes keiro's own.
package capture

import (
	"context"
	"errors"
	"sync"
	"time"

	"keiro/labs/internal/keeper"
	"keiro/labs/internal/lab"
)

// Frame is an Ethernet frame as the first node's interface saw it. With
// offloads it may stand for many on a real wire.
type Frame struct {
	Time     time.Time
	From, To string
	// Interface is that of the first node.
	Interface string
	Data      []byte
	// Length is more than len(Data) if the frame was cut short.
	Length int
}

// Capture listens to the links between two nodes.
type Capture struct {
	lab     *lab.Lab
	sockets []*socket
}

// Open starts to gather frames at node a. iface picks one of parallel links by
// its name at a, and may be empty.
func Open(l *lab.Lab, a, b, iface string) (*Capture, error) {
	links, err := l.Link(a, b).Only(iface).States()
	if err != nil {
		return nil, err
	}
	here, err := l.Node(a)
	if err != nil {
		return nil, err
	}
	c := &Capture{lab: l}
	for _, link := range links {
		s := &socket{here: here.Name, there: link.B, iface: link.IfaceA}
		if link.A != here.Name {
			s.there, s.iface = link.A, link.IfaceB
		}
		if err := l.Do(here.Name, s.open); err != nil {
			c.Close()
			return nil, err
		}
		c.sockets = append(c.sockets, s)
	}
	return c, nil
}

// Interfaces names the first node's interfaces that are listened to.
func (c *Capture) Interfaces() (names []string) {
	for _, s := range c.sockets {
		names = append(names, s.iface)
	}
	return names
}

// ErrEnough ends [Capture.Run] without an error.
var ErrEnough = errors.New("enough frames")

// Run calls each for every frame, until it returns an error, ctx ends or the
// lab goes down.
func (c *Capture) Run(ctx context.Context, each func(Frame) error) error {
	ctx, cancel := context.WithCancel(ctx)
	frames, failed := make(chan Frame), make(chan error, len(c.sockets))
	var readers sync.WaitGroup
	for _, s := range c.sockets {
		readers.Go(func() { failed <- s.serve(ctx, frames) })
	}
	defer readers.Wait()
	defer cancel()
	// The sockets would keep a dead lab's namespace alive.
	check := time.NewTicker(time.Second)
	defer check.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case err := <-failed:
			return err
		case <-check.C:
			if errors.Is(c.lab.Check(), keeper.ErrGone) {
				return nil
			}
		case frame := <-frames:
			if err := each(frame); errors.Is(err, ErrEnough) {
				return nil
			} else if err != nil {
				return err
			}
		}
	}
}

// Close returns the number of frames that came too fast to be read.
func (c *Capture) Close() (missed int) {
	for _, s := range c.sockets {
		missed += s.close()
	}
	return missed
}
