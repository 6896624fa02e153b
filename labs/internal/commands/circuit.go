package commands

import (
	"cmp"

	"github.com/spf13/cobra"

	"keiro/internal/command"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/pin"
)

func newLabCircuit() *cobra.Command {
	return command.Group("circuit", "Define or delete a circuit on all its nodes at once",
		[]func() *cobra.Command{newLabCircuitAdd, newLabCircuitDel})
}

func newLabCircuitAdd() *cobra.Command {
	var id, preference uint32
	var protect bool
	cmd := &cobra.Command{
		Use:   "add ID NODE NODE...",
		Short: "Define a circuit along named nodes",
		Long: `Define a circuit along named nodes, wait until it is active, and list its hops.
Each end carries what the other announces. If a node refuses its definition, none
is left. If only a link is down, the definitions stay and the exit status is 1.`,
		Example: "  keiro lab up ring:5 --protocol circuit,spt\n  keiro lab circuit add 7 n1 n5 n4 n3 --preference 1",
		Args: func(_ *cobra.Command, args []string) (err error) {
			if len(args) < 3 {
				return command.Usagef("give the circuit's id, and then its nodes from one end to the other")
			}
			id, err = command.CircuitID(args[0])
			return err
		},
	}
	command.PreferenceFlag(cmd, &preference)
	command.ProtectFlag(cmd, &protect)
	return onLab(command.JSONFlag(cmd), func(cmd *cobra.Command, l *lab.Lab, args []string) error {
		along := pin.Along
		if protect {
			along = pin.AlongProtected
		}
		report, err := along(cmd.Context(), l, id, preference, args[1:]...)
		if report == nil {
			return err
		}
		return cmp.Or(command.Print(cmd, report), err)
	})
}

func newLabCircuitDel() *cobra.Command {
	var id uint32
	cmd := &cobra.Command{
		Use:     "del ID [NODE...]",
		Short:   "Delete a circuit on the named nodes, or on all that have it",
		Example: "  keiro lab circuit del 7",
		Args: func(_ *cobra.Command, args []string) (err error) {
			if len(args) == 0 {
				return command.Usagef("give the circuit's id")
			}
			id, err = command.CircuitID(args[0])
			return err
		},
	}
	return onLab(command.JSONFlag(cmd), func(cmd *cobra.Command, l *lab.Lab, args []string) error {
		deleted, err := pin.Delete(cmd.Context(), l, id, args[1:]...)
		if len(deleted.Nodes) == 0 {
			return err
		}
		return cmp.Or(command.Print(cmd, deleted), err)
	})
}
