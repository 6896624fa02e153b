package commands

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"keiro/internal/command"
	"keiro/internal/mistake"
	"keiro/labs/internal/capture"
	"keiro/labs/internal/lab"
)

type captureFlags struct {
	file, iface string
	kinds       []string
	count       int
	duration    time.Duration
}

func newLabCapture() *cobra.Command {
	var o captureFlags
	cmd := &cobra.Command{
		Use:   "capture A B",
		Short: "Print the packets on the link between two nodes, or write a pcap",
		Long: "Print the packets on the link between two nodes as A sees them, with control messages and\n" +
			"labels decoded. The capture runs until Ctrl-C, --count, --duration or the end of the lab.",
		Example: "  keiro lab capture n1 n2 --only control,label\n" +
			"  keiro lab capture n1 n2 --duration 10s --write link.pcap\n" +
			"  keiro lab capture n1 n2 --write - | tshark -r -",
		Args: cobra.MatchAll(cobra.ExactArgs(2), func(cmd *cobra.Command, _ []string) error { return o.check(cmd) }),
	}
	flags := cmd.Flags()
	flags.StringVarP(&o.file, "write", "w", "", "write a pcap to this file, or with - to standard output")
	flags.StringVar(&o.iface, "interface", "", "of parallel links, only the one with this interface at A")
	flags.StringSliceVar(&o.kinds, "only", capture.Kinds, "the kinds of packet to take")
	flags.IntVarP(&o.count, "count", "c", 0, "stop after this many packets")
	flags.DurationVar(&o.duration, "duration", 0, "stop after this time, such as 10s")
	return onLab(command.JSONFlag(cmd), o.run)
}

func (o *captureFlags) check(cmd *cobra.Command) error {
	for _, kind := range o.kinds {
		if !slices.Contains(capture.Kinds, kind) {
			return command.Usagef("--only: unknown kind %q%s", kind, mistake.Suggest(kind, capture.Kinds))
		}
	}
	switch {
	case len(o.kinds) == 0:
		return command.Usagef("--only needs some of %s", strings.Join(capture.Kinds, ", "))
	case o.count < 0 || o.duration < 0:
		return command.Usagef("--count and --duration cannot be negative")
	case o.file != "" && command.WantsJSON(cmd):
		return command.Usagef("--write makes a pcap, so it cannot go with --json")
	}
	return nil
}

func (o *captureFlags) run(cmd *cobra.Command, l *lab.Lab, args []string) (err error) {
	c, err := capture.Open(l, args[0], args[1], o.iface)
	if err != nil {
		return err
	}
	defer func() {
		if missed := c.Close(); missed > 0 {
			fmt.Fprintf(cmd.ErrOrStderr(), "%d frames came too fast, and are missing\n", missed)
		}
	}()
	out, format := cmd.OutOrStdout(), capture.Text
	if command.WantsJSON(cmd) {
		format = capture.JSON
	} else if o.file != "" {
		format = capture.Pcap
	}
	if o.file != "" && o.file != "-" {
		file, createErr := os.Create(o.file)
		if createErr != nil {
			return createErr
		}
		defer func() { err = errors.Join(err, file.Close()) }()
		out = file
	}
	w, err := capture.NewWriter(out, format, o.kinds, o.count)
	if err != nil {
		return err
	}
	ctx := cmd.Context()
	if o.duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, o.duration)
		defer cancel()
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "listening on %s of %s\n", strings.Join(c.Interfaces(), ", "), args[0])
	err = c.Run(ctx, w.Write)
	fmt.Fprintf(cmd.ErrOrStderr(), "packets captured: %d\n", w.Written)
	return err
}
