// Starts `mesc lsp` for .mes files.
const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = (context) => {
  const settings = workspace.getConfiguration("mes");
  const data = settings.get("data");
  const server = { command: settings.get("command"), args: ["lsp", ...(data ? ["--data", data] : [])] };
  const fileEvents = workspace.createFileSystemWatcher("**/*.{mes,csv,tsv,txt,xlsx,parquet}");
  context.subscriptions.push(fileEvents);
  client = new LanguageClient("mes", "mesc", server, {
    documentSelector: ["file", "untitled"].map((scheme) => ({ scheme, language: "mes" })),
    synchronize: { fileEvents },
  });
  return client.start();
};

exports.deactivate = () => client?.stop();
