package commands

import (
	"errors"
	"fmt"
	"net"

	"github.com/spf13/cobra"

	"keiro/internal/command"
	"keiro/labs/internal/lab"
	"keiro/labs/internal/view"
)

func newLabView() *cobra.Command {
	var recipe labRecipe
	var listen string
	cmd := &cobra.Command{
		Use:   "view [TOPOLOGY]",
		Short: "Watch a lab and break it, in a web page",
		Long: `Serve a live page of a lab, and print its address. The page draws the network
and each protocol's structure, follows real packets between two nodes, cuts
links and shows each node's tables.

With a topology, a lab is built and lasts until Ctrl-C. Without one, the page
shows a lab that is running, and leaves it running.`,
		Example: "  keiro lab view abilene\n  keiro lab view geometric:40 --protocol zone\n  keiro lab view --name town --listen 127.0.0.1:8080",
		Args: func(cmd *cobra.Command, args []string) error {
			for _, flag := range []string{"protocol", "seed", "format", "delay", "end-hosts", "linux-hosts", "exec", "dataplane", "set"} {
				if len(args) == 0 && cmd.Flags().Changed(flag) {
					return command.Usagef("--%s is for a new lab; give a topology too, such as abilene", flag)
				}
			}
			if _, _, err := net.SplitHostPort(listen); err != nil {
				return command.Usagef("--listen takes an address and a port, such as 127.0.0.1:8080, not %q", listen)
			}
			return cobra.MaximumNArgs(1)(cmd, args)
		},
	}
	recipe.addFlags(cmd)
	cmd.Flags().Lookup("name").Usage = "the lab to show (default: $" + lab.NameVariable + ", or the only one running), or the new lab's name"
	cmd.Flags().StringVar(&listen, "listen", view.DefaultAddress, "serve at this `ADDRESS:PORT`; port 0 is any free one")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 1 {
			return elevated(cmd, lab.Elevate, func() error { return viewNewLab(cmd, listen, &recipe, args[0]) })
		}
		l, err := lab.Open(recipe.name)
		if err != nil {
			return err
		}
		return elevated(cmd, l.Elevate, func() error {
			site, err := view.Listen(listen)
			if err != nil {
				return err
			}
			defer site.Close()
			return serveView(cmd, site, l, "Ctrl-C ends the page and leaves the lab running.")
		})
	}
	return cmd
}

func viewNewLab(cmd *cobra.Command, listen string, recipe *labRecipe, source string) error {
	site, err := view.Listen(listen)
	if err != nil {
		return err
	}
	defer site.Close()
	l, err := recipe.up(cmd, source, lab.NameFor, newLabProgress())
	if err != nil {
		return err
	}
	l.Progress = nil
	return errors.Join(serveView(cmd, site, l, "Ctrl-C takes the lab down."), l.Down())
}

func serveView(cmd *cobra.Command, site *view.Site, l *lab.Lab, ending string) error {
	if !site.Loopback() {
		cmd.PrintErrln("warning: the page is served to the network unencrypted, and whoever learns its address can operate the lab")
	}
	cmd.PrintErrf("Lab %s has %s. %s Open this in a browser:\n", l.Name, l.Size(), ending)
	if _, err := fmt.Fprintln(cmd.OutOrStdout(), site.URL()); err != nil {
		return err
	}
	return site.Serve(cmd.Context(), l)
}
