// Actions need the token itself. It is kept for this port alone, and taken out of the address.
const address = new URL(location);
if (address.searchParams.has("token")) {
  remember("mrc-token", address.searchParams.get("token"));
  address.searchParams.delete("token");
  history.replaceState(null, "", address);
}
