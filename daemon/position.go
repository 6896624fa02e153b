package daemon

import (
	"context"
	"encoding/json"

	"keiro/daemon/internal/gpsd"
	"keiro/daemon/internal/service"
	"keiro/proto"
	"keiro/proto/zone"
)

// position passes gpsd's fixes to the zone protocol.
type position struct {
	service.Passive
	*node
	loop    *loop
	routing *routing

	// address is that of the gpsd being followed, or empty.
	address string
	hangUp  context.CancelFunc
	// fixed says that the last news from it was a fix.
	fixed bool
}

func (s *position) Started() { s.Reloaded() }

func (s *position) Reloaded() {
	var address string
	if options, ok := s.config.Options(zone.Definition); ok {
		address = options.(*zone.Config).GPSD
	}
	if address == s.address {
		return
	}
	s.hangUp()
	if s.address, s.fixed = address, false; address == "" {
		return
	}
	var ctx context.Context
	ctx, s.hangUp = context.WithCancel(context.Background())
	// Waiting for the loop keeps a fast receiver from piling up work. The only
	// error is that of hanging up.
	onLoop := func(f func()) {
		_ = s.loop.call(ctx, func() {
			if ctx.Err() == nil {
				f()
			}
		})
	}
	s.log.Info("zone: waiting for a position", "gpsd", address)
	go gpsd.Follow(ctx, address,
		func(fix gpsd.Fix) { onLoop(func() { s.move(fix) }) },
		func(err error) { onLoop(func() { s.lost(err) }) })
}

func (s *position) move(fix gpsd.Fix) {
	first := !s.fixed
	s.fixed = true
	args, _ := json.Marshal(map[string][2]float64{"position": {fix.Longitude, fix.Latitude}}) // Fixes are finite.
	s.routing.command(zone.Definition, "move", args, func(_ proto.Report, err error) {
		if first && err != nil {
			s.log.Warn("zone: cannot use gpsd's position", "error", err)
		} else if first {
			s.log.Info("zone: gpsd has a position", "gpsd", s.address)
		}
	})
}

func (s *position) lost(err error) {
	s.fixed = false
	s.log.Warn("zone: no position updates, so the node stays in its zone; trying again", "error", err)
}

func (s *position) Stop(bool) []byte {
	s.hangUp()
	return nil
}
