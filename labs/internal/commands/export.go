package commands

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"keiro/internal/command"
	"keiro/labs/internal/export"
)

func newLabExport() *cobra.Command {
	var recipe labRecipe
	var options export.Options
	var format, output string
	var force bool
	cmd := &cobra.Command{
		Use:   "export TOPOLOGY",
		Short: "Write a topology as a lab for containerlab",
		Long: `Write a topology as a lab for containerlab, with the addresses and configs
that 'keiro lab up' would give it. The lab goes to standard output.

With --hosts it is split into one file for each host, in the current folder.
Links between hosts become VXLAN tunnels.`,
		Example: "  keiro lab export abilene --to containerlab > abilene.clab.yml\n" +
			"  keiro lab export grid:20x20 --protocol zone --hosts 192.0.2.1,192.0.2.2",
		Args: cobra.ExactArgs(1),
	}
	recipe.addFlags(cmd)
	flags := cmd.Flags()
	flags.Lookup("exec").Usage = "keep a containerlab file's exec commands"
	flags.StringVar(&format, "to", "containerlab", "the `format` to write")
	flags.StringVar(&options.Image, "image", export.DefaultImage, "the routers' container `image`")
	flags.StringSliceVar(&options.Hosts, "hosts", nil, "split the lab among these machines, given as `ADDRESS,ADDRESS,...` or by name")
	flags.StringVarP(&output, "output", "o", "", "the file or folder to write to, as a `path`")
	flags.BoolVar(&force, "force", false, "replace files that exist")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if format != "containerlab" {
			return command.Usagef("unknown format %q; the only one is containerlab", format)
		}
		if err := cmp.Or(export.CheckHosts(options.Hosts), export.CheckName(cmp.Or(recipe.name, "lab"))); err != nil {
			return command.Usagef("%w", err)
		}
		t, err := loadTopology(cmd, args[0], recipe.seed, recipe.reading)
		if err != nil {
			return err
		}
		options.Name, options.Protocols, options.Config = recipe.name, recipe.protocols, recipe.config
		result, err := export.Containerlab(t, options)
		if err != nil {
			return err
		}
		return writeExport(cmd, result, output, force)
	}
	return cmd
}

func writeExport(cmd *cobra.Command, result *export.Result, output string, force bool) error {
	for _, note := range result.Notes {
		cmd.PrintErrln("note:", note)
	}
	if output == "" && len(result.Files) == 1 {
		_, err := cmd.OutOrStdout().Write(result.Files[0].Text)
		return err
	}
	paths, err := result.Save(cmp.Or(output, "."), force)
	for i, path := range paths {
		f := result.Files[i]
		fmt.Fprintf(cmd.OutOrStdout(), "%s (routers: %d, links to other hosts: %d)\n", path, f.Routers, f.Tunnels)
	}
	return err
}
