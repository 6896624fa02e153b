package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"keiro/internal/control"
)

// Call makes a request of a router's daemon. A report may stand beside an error.
func (l *Lab) Call(ctx context.Context, node string, request control.Request) (*control.Report, error) {
	n, err := l.router(node)
	if err != nil {
		return nil, err
	}
	report, err := control.Call(ctx, l.socket(n.Index), request)
	if err != nil {
		err = cmp.Or(l.checkAlive(n), fmt.Errorf("%s: %w", n.Name, err))
	}
	return report, err
}

// Show decodes what "keiro show TOPIC --json" prints for a router.
func (l *Lab) Show(ctx context.Context, node, topic string, result any) error {
	report, err := l.Call(ctx, node, control.Request{Verb: control.Show, Subject: topic})
	if err != nil {
		return err
	}
	return report.Decode(result)
}

// Reload makes a router's daemon read its config file again.
func (l *Lab) Reload(ctx context.Context, node string) error {
	_, err := l.Call(ctx, node, control.Request{Verb: control.Reload})
	return err
}

// Config returns a router's config.
func (l *Lab) Config(node string) (Config, error) {
	n, err := l.router(node)
	if err != nil {
		return nil, err
	}
	config, _, err := l.readConfig(n)
	return config, err
}

func (l *Lab) readConfig(n *Node) (Config, []byte, error) {
	data, err := os.ReadFile(l.configFile(n.Index))
	if err != nil {
		return nil, nil, err
	}
	config, err := ParseConfig(data)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", l.configFile(n.Index), err)
	}
	return config, data, nil
}

// writeConfig keeps what it can of an older text.
func (l *Lab) writeConfig(node int, config Config, old string) error {
	text, err := config.rewrite(old)
	if err != nil {
		return err
	}
	return replaceFile(l.configFile(node), []byte(text))
}

// EditConfig changes a router's config, and reloads it if the daemon runs. The
// addresses on lo follow the announced host addresses. If the daemon refuses
// the config, the old one is put back. edit must not change the lab.
func (l *Lab) EditConfig(ctx context.Context, node string, edit func(Config)) error {
	return l.update(func(s *state) error {
		n, err := s.router(node)
		if err != nil {
			return err
		}
		return l.editConfig(ctx, s, n, edit)
	})
}

func (l *Lab) editConfig(ctx context.Context, s *state, n *Node, edit func(Config)) error {
	config, old, err := l.readConfig(n)
	if err != nil {
		return err
	}
	edit(config)
	if config, err = config.plain(); err != nil {
		return err
	}
	if err := l.writeConfig(n.Index, config, string(old)); err != nil {
		return err
	}
	if l.checkPrograms(n, daemonName) == nil {
		if err := l.Reload(ctx, n.Name); err != nil {
			return errors.Join(err, replaceFile(l.configFile(n.Index), old))
		}
	}
	before := n.Loopback
	if n.adopt(config); slices.Equal(before, n.Loopback) {
		return nil
	}
	return errors.Join(l.keeper.Do(n.Index, func() error { return setLoopback(before, n.Loopback) }), l.writeHosts(s))
}
