package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"keiro/internal/command"
	"keiro/internal/config"
	"keiro/internal/control"
	"keiro/internal/mistake"
)

// socketFlag gives a command --socket, which callDaemon obeys.
func socketFlag(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().String("socket", "", "`path` of the control socket (default: $"+control.SocketEnv+", else /run/keiro/keiro.sock)")
	return cmd
}

func socketOf(cmd *cobra.Command) string {
	socket, _ := cmd.Flags().GetString("socket")
	return cmp.Or(socket, control.DefaultSocket())
}

// callDaemon sends a request, and prints the report even beside an error.
func callDaemon(cmd *cobra.Command, request control.Request) error {
	report, err := control.Call(cmd.Context(), socketOf(cmd), request)
	if report != nil {
		return cmp.Or(command.Print(cmd, report), err)
	}
	return err
}

func showCommand() *cobra.Command {
	var follow bool
	topics := control.Topics()
	cmd := &cobra.Command{
		Use:   "show " + strings.Join(topics, "|") + " [PREFIX]",
		Short: "Show what the daemon knows",
		Long: `Show what the daemon knows.

  neighbors   each neighbour, its state and its bypass
  interfaces  each interface, and what is wrong with it
  routes      the selected routes; with PREFIX, those inside it and the one round it
  config      the config in force, with its defaults
  status      counters, and the problems that only you can mend
  events      what has happened lately, and why
  dataplane   the label forwarder, and its drops by reason

A protocol's name shows that protocol's own tables.`,
		Example:   "  keiro show neighbors\n  keiro show routes 10.1.0.0/16 --json\n  keiro show events --follow",
		ValidArgs: topics,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 2 && args[0] == "routes" && !follow {
				prefix, err := config.ParsePrefix(args[1])
				if err != nil {
					return command.Usagef("%v", err)
				}
				return callDaemon(cmd, control.Request{Verb: control.Show, Subject: args[0], Prefix: prefix})
			}
			if len(args) != 1 {
				return command.Usagef("show takes one of %s", strings.Join(topics, ", "))
			}
			switch topic := strings.Replace(args[0], "neighbours", "neighbors", 1); {
			case !slices.Contains(topics, topic):
				return command.Usagef("unknown topic %q%s", topic, mistake.Suggest(topic, topics))
			case follow && topic != "events":
				return command.Usagef("only events can be followed")
			case follow:
				return followEvents(cmd)
			default:
				return callDaemon(cmd, control.Request{Verb: control.Show, Subject: topic})
			}
		},
	}
	cmd.Flags().BoolVarP(&follow, "follow", "f", false, "go on printing events until the daemon stops; with --json, one object a line")
	return command.JSONFlag(socketFlag(cmd))
}

func followEvents(cmd *cobra.Command) error {
	return control.Stream(cmd.Context(), socketOf(cmd), control.Request{Verb: control.Follow}, func(r *control.Report) error {
		switch {
		case r == nil:
			return nil
		case command.WantsJSON(cmd):
			return json.NewEncoder(cmd.OutOrStdout()).Encode(r)
		}
		return command.Print(cmd, r)
	})
}

func whyCommand() *cobra.Command {
	return command.JSONFlag(socketFlag(&cobra.Command{
		Use:     "why ADDRESS",
		Short:   "Explain the route to an address",
		Long:    "Explain the route to an address or a host name: who offered it, its path and cost,\nwhat lost and why, and whether the kernel agrees.",
		Example: "  keiro why 10.255.0.5",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			addr, err := resolve(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			return callDaemon(cmd, control.Request{Verb: control.Why, Subject: addr.String()})
		},
	}))
}

// resolve takes an address, a prefix's address, or a host name.
func resolve(ctx context.Context, text string) (netip.Addr, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		return addr, nil
	}
	if prefix, err := netip.ParsePrefix(text); err == nil {
		return prefix.Addr(), nil
	}
	if strings.Trim(text, "0123456789./") != "" && !strings.Contains(text, ":") {
		ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
		defer cancel()
		if addrs, err := net.DefaultResolver.LookupNetIP(ctx, "ip", text); err == nil {
			for i := range addrs {
				addrs[i] = addrs[i].Unmap()
			}
			return slices.MinFunc(addrs, netip.Addr.Compare), nil
		}
	}
	return netip.Addr{}, command.Usagef("%q is neither an address, such as 10.255.0.5, nor a known host name", text)
}

type reloadReport struct {
	Reloaded bool `json:"reloaded"`
}

func (reloadReport) Text() string { return "Reloaded.\n" }

func reloadCommand() *cobra.Command {
	return command.JSONFlag(socketFlag(&cobra.Command{
		Use:   "reload",
		Short: "Make the daemon read its config again, and apply the difference",
		Long:  "Make the daemon read its config again, and apply the difference. If the config has\na mistake, it is reported and nothing changes.",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := callDaemon(cmd, control.Request{Verb: control.Reload}); err != nil {
				return err
			}
			return command.Print(cmd, reloadReport{true})
		},
	}))
}
