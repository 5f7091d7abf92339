"""For the site's API reference: a function's second name, as `sweep.open` is, gets its entry."""

import copy

import griffe


class SecondNames(griffe.Extension):
    def on_module_members(self, *, mod, **_):
        for name, member in list(mod.members.items()):
            if not member.is_alias and member.is_attribute:
                first = mod.members.get(str(member.value))
                if first is not None and not first.is_alias and first.is_function:
                    second = copy.copy(first)
                    second.name = name
                    mod.set_member(name, second)
