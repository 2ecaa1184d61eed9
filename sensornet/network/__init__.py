"""The emulated network: links, loss, radios and shared media, as simpy processes in virtual time."""
