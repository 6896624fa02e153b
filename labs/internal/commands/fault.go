package commands

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"keiro/labs/internal/lab"
)

func newLabLink() *cobra.Command {
	var action func(context.Context, lab.Link) error
	var iface string
	cmd := &cobra.Command{
		Use:   "link A B down|up|silence|loss PERCENT|cost N|mtu N|delay TIME [JITTER]|rate RATE",
		Short: "Break, mend or change the link between two nodes",
		Long: `Break, mend or change the link between two nodes.

  down            set A's interface down, so that B loses carrier
  silence         drop every frame, and keep the carrier
  loss 5%         drop that share of the frames, each way
  up              end any of these
  cost 30         change the cost at both ends
  mtu 1400        change the MTU at both ends
  delay 40ms      hold every frame that long, each way; 0 ends it
  delay 40ms 5ms  the same, give or take up to 5 ms
  rate 20mbit     carry no more than that, each way; 0 ends it`,
		Example: "  keiro lab link denver kansas-city down\n  keiro lab link denver kansas-city loss 5%\n  keiro lab link denver kansas-city delay 40ms\n  keiro lab link a b cost 30 --interface eth2",
		Args: func(_ *cobra.Command, args []string) (err error) {
			if len(args) < 3 {
				return errors.New("give two nodes, and what to do with the link between them")
			}
			action, err = lab.ParseLinkAction(args[2], args[3:]...)
			return err
		},
	}
	cmd.Flags().StringVar(&iface, "interface", "", "of parallel links, only the one on this interface of A (default: all)")
	return onLab(cmd, func(cmd *cobra.Command, l *lab.Lab, args []string) error {
		link := l.Link(args[0], args[1]).Only(iface)
		if err := action(cmd.Context(), link); err != nil {
			return err
		}
		states, err := link.States()
		for _, k := range states {
			line := fmt.Sprintf("%s (%s) - %s (%s): %s, cost %d, MTU %d, %s", k.A, k.IfaceA, k.B, k.IfaceB, k.Condition(), k.Cost, k.MTU, k.Describe())
			fmt.Fprintln(cmd.OutOrStdout(), strings.TrimSuffix(line, ", "))
		}
		return err
	})
}

func newLabNode() *cobra.Command {
	var action func(*lab.Lab, context.Context, string) error
	cmd := &cobra.Command{
		Use:   "node NODE stop|kill|start|restart",
		Short: "Stop, kill, start or restart a node's daemon",
		Long: `Stop, kill, start or restart a node's daemon. The node and its links stay.

  stop     drain traffic away, remove the routes, and exit
  kill     end it with SIGKILL, leaving its routes in the kernel
  start    start it again
  restart  replace it by a new process that resumes its state, as for an upgrade`,
		Example: "  keiro lab node denver kill\n  keiro lab node denver start",
		Args: func(_ *cobra.Command, args []string) (err error) {
			if len(args) != 2 {
				return errors.New("give a node, and what to do with it")
			}
			action, err = lab.ParseNodeAction(args[1])
			return err
		},
	}
	return onLab(cmd, func(cmd *cobra.Command, l *lab.Lab, args []string) error {
		if err := action(l, cmd.Context(), args[0]); err != nil {
			return err
		}
		pid, err := l.Pid(args[0])
		if pid != 0 {
			fmt.Fprintf(cmd.OutOrStdout(), "%s: running, pid %d\n", args[0], pid)
		} else if n, _ := l.Node(args[0]); err == nil {
			fmt.Fprintf(cmd.OutOrStdout(), "%s: %s\n", args[0], map[bool]string{true: "killed", false: "stopped"}[n.Killed])
		}
		return err
	})
}
