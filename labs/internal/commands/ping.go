package commands

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"keiro/internal/command"
	"keiro/labs/internal/lab"
)

// familyFlags gives a command -4 and -6, and returns what reads them.
func familyFlags(cmd *cobra.Command) func() lab.Family {
	v4 := cmd.Flags().BoolP("ipv4", "4", false, "use IPv4 (the default, where both ends have it)")
	v6 := cmd.Flags().BoolP("ipv6", "6", false, "use IPv6")
	cmd.MarkFlagsMutuallyExclusive("ipv4", "ipv6")
	return func() lab.Family {
		switch {
		case *v4:
			return lab.IPv4
		case *v6:
			return lab.IPv6
		}
		return lab.AnyFamily
	}
}

func newLabPing() *cobra.Command {
	var series lab.Series
	cmd := &cobra.Command{
		Use:   "ping [FROM TO]",
		Short: "Ping a node or an address from a node, or every pair",
		Long: `Ping a node or an address from a node. The exit status is 1 if nothing answers.

With no nodes given, ping every pair that working links and daemons connect, over
IPv4 and IPv6, each until it answers. The exit status is 1 if any never does.`,
		Example: "  keiro lab ping seattle new-york\n  keiro lab ping seattle 10.255.0.7 -c 10\n  keiro lab ping",
		Args: func(cmd *cobra.Command, args []string) error {
			const maxSize = 65507
			switch {
			case len(args) != 0 && len(args) != 2:
				return errors.New("give two nodes, or none to ping every pair")
			case series.Count < 1 || series.Interval < 0 || series.Timeout <= 0 && cmd.Flags().Changed("timeout"):
				return errors.New("--count and --timeout must be above 0, and --interval not below")
			case series.Size < 0 || series.Size > maxSize:
				return fmt.Errorf("--size must be from 0 to %d", maxSize)
			}
			for _, flag := range []string{"count", "size", "interval", "ipv4", "ipv6"} {
				if len(args) == 0 && cmd.Flags().Changed(flag) {
					return fmt.Errorf("--%s needs two nodes", flag)
				}
			}
			return nil
		},
	}
	family := familyFlags(cmd)
	cmd.Flags().IntVarP(&series.Count, "count", "c", 3, "how many pings to send")
	cmd.Flags().IntVarP(&series.Size, "size", "s", 56, "bytes of payload, which are never fragmented")
	cmd.Flags().DurationVarP(&series.Interval, "interval", "i", 200*time.Millisecond, "the pause between pings")
	cmd.Flags().DurationVar(&series.Timeout, "timeout", 0, "how long to wait for an answer (default 2s, more over long links), or for all pairs (default 10s, more in a large lab)")
	return onLab(command.JSONFlag(cmd), func(cmd *cobra.Command, l *lab.Lab, args []string) error {
		if len(args) == 0 {
			return pingAll(cmd, l, cmp.Or(series.Timeout, l.RoutingTime()/3))
		}
		series.Family, series.Timeout = family(), cmp.Or(series.Timeout, 2*time.Second+4*l.LongestTrip())
		series.Each = func(reply lab.Reply) {
			if !command.WantsJSON(cmd) {
				fmt.Fprintln(cmd.OutOrStdout(), reply)
			}
		}
		pings, err := l.PingSeries(cmd.Context(), args[0], args[1], series)
		if err != nil {
			return err
		}
		warnOfRelay(cmd, l)
		if err := command.Print(cmd, pings); err != nil || pings.Received > 0 {
			return err
		}
		return command.ExitStatus(1)
	})
}

func pingAll(cmd *cobra.Command, l *lab.Lab, timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(cmd.Context(), timeout)
	defer cancel()
	progress := newLabProgress()
	l.Progress = progress.update
	sweep, err := l.PingAll(ctx)
	if progress.clear(); err != nil {
		return err
	}
	if err := command.Print(cmd, sweep); err != nil || len(sweep.Silent) == 0 {
		return err
	}
	return command.ExitStatus(1)
}

func newLabTrace() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "trace FROM TO",
		Short:   "Show the path from a node to a node or an address",
		Example: "  keiro lab trace seattle new-york\n  keiro lab trace -6 seattle new-york --json",
		Args:    cobra.ExactArgs(2),
	}
	family := familyFlags(cmd)
	return onLab(command.JSONFlag(cmd), func(cmd *cobra.Command, l *lab.Lab, args []string) error {
		path, err := l.Trace(cmd.Context(), args[0], args[1], family())
		if path == nil {
			return err
		}
		return errors.Join(command.Print(cmd, path.Report(args[1], err == nil)), err)
	})
}
