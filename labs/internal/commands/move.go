package commands

import (
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/spf13/cobra"

	"keiro/internal/command"
	"keiro/labs/internal/lab"
)

func newLabMove() *cobra.Command {
	var position [2]float64
	cmd := &cobra.Command{
		Use:   "move NODE X Y",
		Short: "Move a node that runs zone",
		Long: `Give a node that runs zone a new position, and print the zone that it is then in.
It keeps its addresses and its links. To take it out of a neighbour's range, use
"keiro lab link".`,
		Example: "  keiro lab move n5 250 40\n  keiro lab move denver -95.4 39.1",
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) < 3 || cmd.Flags().Parse(args[3:]) != nil || cmd.Flags().NArg() > 0 {
				return errors.New("give a node and its position, as X Y, with any flags before or after the three")
			}
			if help, _ := cmd.Flags().GetBool("help"); help {
				return errors.Join(cmd.Help(), command.ExitStatus(0))
			}
			for i, text := range args[1:3] {
				v, err := strconv.ParseFloat(text, 64)
				if err != nil || math.IsNaN(v) || math.IsInf(v, 0) {
					return fmt.Errorf("%q is not a number", text)
				}
				position[i] = v
			}
			return nil
		},
	}
	// A negative coordinate must not be taken for a flag.
	cmd.Flags().SetInterspersed(false)
	return onLab(cmd, func(cmd *cobra.Command, l *lab.Lab, args []string) error {
		node := args[0]
		if err := l.Move(cmd.Context(), node, position[0], position[1]); err != nil {
			return err
		}
		where := "stopped"
		pid, err := l.Pid(node)
		if pid != 0 {
			var status struct{ Zone string }
			err = l.Show(cmd.Context(), node, "zone", &status)
			where = "in zone " + status.Zone
		}
		if err == nil {
			fmt.Fprintf(cmd.OutOrStdout(), "%s: at (%g, %g), %s\n", node, position[0], position[1], where)
		}
		return err
	})
}
