package daemon

import (
	"context"
	"errors"
	"fmt"

	"keiro/daemon/internal/metrics"
	"keiro/daemon/internal/service"
	"keiro/internal/config"
	"keiro/internal/link"
)

// reload reads the config again, off the loop, and applies the difference.
func (d *daemon) reload(ctx context.Context) error {
	d.reloads.Lock()
	defer d.reloads.Unlock()
	d.loop.post(func() { d.services.each(service.Service.Reloading) })
	defer d.loop.post(func() { d.services.each(service.Service.Reloaded) })
	c, err := d.load()
	if err == nil {
		// Once begun, a reload runs to its end, whether or not its client waits.
		_ = d.loop.call(context.WithoutCancel(ctx), func() { err = d.apply(c) })
	}
	if err != nil {
		d.log.Error("reload refused; nothing has changed", "error", err)
		return fmt.Errorf("%w\nThe daemon goes on with its old config", err)
	}
	d.log.Info("reloaded the config")
	return nil
}

// load does all of a reload that may wait for a disk or a name server.
func (d *daemon) load() (*config.Config, error) {
	c, err := d.options.origin().Load()
	if err != nil {
		return nil, err
	}
	// Only a reload changes the config, so the old one can be read here.
	if c.Metrics.Listen != d.config.Metrics.Listen {
		err = metrics.Resolve(&c.Metrics)
	}
	return c, errors.Join(err, d.store.LoadProtocols(c.Protocols))
}

func (d *daemon) apply(c *config.Config) error {
	switch {
	case d.life.phase != running:
		return errors.New("the daemon is stopping")
	case c.ID != 0 && c.ID != d.id:
		return fmt.Errorf("the id cannot change from %s while the daemon runs; stop it and start it again", d.id)
	}
	if err := d.services.configure(c, d.config); err != nil {
		return err
	}
	d.config = c
	d.logWarnings()
	d.links.with(func(l *link.Layer) { l.Configure(d.loop.now, c.Link(d.id)) })
	d.kernel.writer.AllowObjects(c.Objects)
	d.kernel.writer.Move(d.loop.now, c.Place())
	d.health.soon()
	d.origins.read()
	d.followInterfaces()
	d.dispatch()
	d.routing.router.Configure(d.loop.now, d.settings())
	return nil
}

func (d *daemon) logWarnings() {
	for _, warning := range d.config.Warnings() {
		d.log.Warn(warning)
	}
}

func (d *daemon) warnOfConfig() {
	d.logWarnings()
	if len(d.config.Keys) == 0 {
		d.log.Warn(`no "keys" are set, so any device on these links can become a neighbour`)
	}
	if len(d.origins.announced) == 0 && d.config.Announce == nil && d.config.Redistribute == nil {
		d.log.Info(`nothing to announce yet; add an address to lo, or set "announce"`)
	}
}
