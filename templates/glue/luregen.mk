# Generates a controller as part of a GNU Make build. `luregen glue make` prints this file's path.
#
#   $(call luregen_add_controller,PREFIX,SPEC,DIR[,OPTIONS])
#
# adds the rules for `luregen build SPEC -o DIR OPTIONS`, and appends to three variables:
# PREFIX_SOURCES (DIR/NAME.c), PREFIX_HEADERS (DIR/NAME.h) and PREFIX_CPPFLAGS (-IDIR).
# NAME is the spec's `name`. CFLAGS gains -fno-fast-math for any NAME.o, if $(CC) knows it.
# The recipes need a POSIX shell.

# The luregen command, and the compiler that verifies the C on this machine (empty: found by luregen).
LUREGEN ?= luregen
LUREGEN_HOST_CC ?=

# Upgrading luregen renews this file, and so the controllers.
_luregen_self := $(wildcard $(lastword $(MAKEFILE_LIST)))
_luregen_special := % ; = | & < > * ? [ ' " ` ( ) $$ \# $(firstword \ )

_luregen_quoted = '$(subst ','\'',$1)'
_luregen_differ = $(subst x$1,,x$2)$(subst x$2,,x$1)
_luregen_missing = $(filter-out $(wildcard $1),$1)

_luregen_path = $(strip \
  $(if $(filter-out 1,$(words $1))$(strip $(foreach c,$(_luregen_special),$(findstring $c,$1))), \
    $(error luregen: Make can't use the path "$1": give one with no spaces and none of $(_luregen_special))) \
  $1)

# Dropping all but ASCII also reads a spec with a byte order mark, or in UTF-16.
_luregen_name_script := s/^[[:blank:]]*["']*name["']*[[:blank:]]*=[[:blank:]]*["']*\([A-Za-z][A-Za-z0-9_]*\)["'].*/\1/p
_luregen_name = $(or \
  $(if $(wildcard $1),,$(error luregen: there is no spec $1)), \
  $(firstword $(shell LC_ALL=C tr -cd '\11\12\40-\176' <$1 | LC_ALL=C sed -n $(call _luregen_quoted,$(_luregen_name_script)))), \
  $(error luregen: $1 needs a line name = "...", with a C identifier))

# The certificate needs IEEE arithmetic. These follow any -Ofast, and undo it.
_luregen_float_flags = $(foreach flag,-fno-fast-math -fno-single-precision-constant,$(shell \
  $(CC) -Werror $(flag) -E -xc /dev/null >/dev/null 2>&1 && echo $(flag)))

# $1 prefix, $2 name. The C of `tank` has a tank_level_t, and so has that of `tank_level`.
_luregen_types = $(addprefix $1,_t _value_t _level_t _status_t)
_luregen_distinct = $(foreach other,$(basename $(notdir $($1_HEADERS))), \
  $(foreach type,$(firstword $(filter $(call _luregen_types,$2),$(call _luregen_types,$(other)))), \
    $(error luregen: the controllers $(other) and $2 both define $(type): rename one)))

# $1 prefix, $2 spec, $3 folder, $4 name, $5 the path of the bookkeeping files, without a suffix.
# Unchanged files keep their times, so only the stamp can tell that the command has run.
# The empty recipe's + has make -n and -q read those times too.
# The depfile is included as a copy with each target's % escaped, which Ninja would not accept in the original.
# CC is replaced because it often names the cross compiler.
define _luregen_rules
$1_SOURCES += $3/$4.c
$1_HEADERS += $3/$4.h
$1_CPPFLAGS += -I$3
_luregen_goal := $$(.DEFAULT_GOAL)
_luregen_ran := $$(if $$(wildcard $5.command),$$(shell cat $5.command))
_luregen_stale := $$(strip $$(call _luregen_differ,$$(_luregen_ran),$$(_luregen_command)) \
  $$(call _luregen_missing,$3/$4.c $3/$4.h $3/$4.json $5.mk))

_luregen_command_$5.stamp := $$(_luregen_command)
$5.stamp: $2 $$(_luregen_self) $$(if $$(_luregen_stale),luregen-force)
	@rm -f $5.mk
	CC=$$(call _luregen_quoted,$$(LUREGEN_HOST_CC)) $$(LUREGEN) $$(_luregen_command_$$@) --stamp $5.stamp --depfile $5.d
	@LC_ALL=C sed '1!s/%/\\%/g' $5.d >$5.mk
	@printf '%s\n' $$(call _luregen_quoted,$$(_luregen_command_$$@)) >$5.command
$3/$4.c $3/$4.h $3/$4.json: $5.stamp ; +
.PHONY: luregen-force
$4.o: override CFLAGS += $$(_luregen_float_flags)
%/$4.o: override CFLAGS += $$(_luregen_float_flags)
include $$(wildcard $5.mk)
.DEFAULT_GOAL := $$(_luregen_goal)
endef

luregen_add_controller = $(strip \
  $(eval _luregen_spec := $$(call _luregen_path,$$(strip $$2))) \
  $(eval _luregen_folder := $$(patsubst ./%,%,$$(patsubst %/,%,$$(call _luregen_path,$$(strip $$3))))) \
  $(eval _luregen_command := $$(strip build $$(_luregen_spec) -o $$(_luregen_folder) $$4)) \
  $(foreach _name,$(call _luregen_name,$(_luregen_spec)), \
    $(call _luregen_distinct,$(strip $1),$(_name)) \
    $(eval $(call _luregen_rules,$(strip $1),$(_luregen_spec),$(_luregen_folder),$(_name),$(patsubst ./%,%,$(_luregen_folder)/.$(_name))))))
