package cli

import (
	"errors"

	"github.com/spf13/cobra"

	"keiro/internal/command"
	"keiro/internal/control"
	"keiro/proto"
	"keiro/proto/circuit"
)

func circuitCommand() *cobra.Command {
	return command.Group("circuit", "Define, delete and test circuits on this node",
		[]func() *cobra.Command{newCircuitAdd, newCircuitDel, newCircuitTest})
}

func newCircuitAdd() *cobra.Command {
	var args struct {
		circuit.Route
		Replace bool `json:"replace"`
	}
	var carry []string
	cmd := &cobra.Command{
		Use:   "add ID LINK [LINK]",
		Short: "Define this node's part of a circuit",
		Long: `Define this node's part of a circuit: one link at an end, two at a transit node.
A link is an interface, or INTERFACE/NEIGHBOUR to pick one neighbour on a LAN.
Do so on every node of the path, in any order. The definition survives a restart.`,
		Example: "  keiro circuit add 7 eth1 --carry 10.255.0.5/32 --preference 1\n  keiro circuit add 7 eth1 eth2",
		RunE: func(cmd *cobra.Command, words []string) (err error) {
			if len(words) < 2 {
				return command.Usagef("give the circuit's id, and then one link at an end or two at a transit node")
			}
			if args.ID, err = command.CircuitID(words[0]); err != nil {
				return err
			}
			if args.Carry, err = command.CarriedPrefixes(carry); err != nil {
				return err
			}
			args.Links = words[1:]
			var blamed *proto.ConfigError
			if errors.As((&circuit.Config{Routes: []circuit.Route{args.Route}}).Validate(), &blamed) {
				return command.Usagef("%s", blamed.Problem)
			}
			return callDaemon(cmd, control.Command(circuit.Definition.Name, "add", args))
		},
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&carry, "carry", nil, "at an end, a `prefix` to steer into the circuit; may be repeated")
	command.PreferenceFlag(cmd, &args.Preference)
	command.ProtectFlag(cmd, &args.Protect)
	flags.BoolVar(&args.Replace, "replace", false, "change the definition if the id has one")
	return command.JSONFlag(socketFlag(cmd))
}

func newCircuitDel() *cobra.Command {
	return circuitVerb(&cobra.Command{
		Use:     "del ID",
		Short:   `Delete a definition that "keiro circuit add" made`,
		Example: "  keiro circuit del 7",
	})
}

func newCircuitTest() *cobra.Command {
	return circuitVerb(&cobra.Command{
		Use:   "test ID",
		Short: "List a circuit's hops, and find where and why it stops",
		Long: `Send a test along a circuit, from an end or both ways from a transit node. It lists
the hops, and names the node and the cause of the first fault: not defined, wrong
incoming link, or link down. The exit status is 1 if there is a fault.`,
		Example: "  keiro circuit test 7",
	})
}

// circuitVerb completes a command that sends its own name and an id.
func circuitVerb(cmd *cobra.Command) *cobra.Command {
	cmd.RunE = func(cmd *cobra.Command, words []string) error {
		if len(words) != 1 {
			return command.Usagef("give one circuit id")
		}
		id, err := command.CircuitID(words[0])
		if err != nil {
			return err
		}
		return callDaemon(cmd, control.Command(circuit.Definition.Name, cmd.Name(), circuit.Route{ID: id}))
	}
	return command.JSONFlag(socketFlag(cmd))
}
