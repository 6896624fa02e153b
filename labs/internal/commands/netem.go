package commands

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"github.com/vishvananda/netlink"

	"keiro/internal/command"
	"keiro/labs/internal/plan"
	"keiro/labs/internal/tc"
	"keiro/labs/internal/topo"
)

func newLabNetem() *cobra.Command {
	var delay, jitter time.Duration
	var rateText string
	cmd := &cobra.Command{
		Use:   "netem INTERFACE",
		Short: "Delay and limit what an interface of this container sends",
		Long: `Delay and limit what an interface sends, by the qdiscs that a lab's links get.
Exported labs run this in their containers. With no flag, it ends both. In a lab
of 'keiro lab up', use 'keiro lab link' instead.`,
		Example: "  docker exec clab-spt-a keiro lab netem eth1 --delay 40ms --rate 20mbit",
		Args:    cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			rate, err := topo.ParseRate(rateText)
			if err := errors.Join(err, plan.CheckShape(delay, jitter, 0)); err != nil {
				return command.Usagef("%w", err)
			}
			link, err := netlink.LinkByName(args[0])
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			err = tc.NewQueue(delay, jitter, rate).Set(link)
			if errors.Is(err, tc.ErrNoNetem) {
				return fmt.Errorf("%w (module sch_netem); 'keiro lab up' can delay links without it", err)
			}
			return err
		},
	}
	cmd.Flags().DurationVar(&delay, "delay", 0, "hold each frame this long")
	cmd.Flags().DurationVar(&jitter, "jitter", 0, "give or take up to this")
	cmd.Flags().StringVar(&rateText, "rate", "0", "send no more than this `RATE`, such as 20mbit; 0 is no limit")
	return cmd
}
