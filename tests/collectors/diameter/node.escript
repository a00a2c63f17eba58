#!/usr/bin/env escript
%% An IBCF on Erlang's diameter application, which checks each answer against RFC 6733's grammar.
%%   node.escript tour PORT            one of each request, printing each answer
%%   node.escript calls COUNT PORT...  calls side by side, failing over between the collectors
-module(node).
-mode(compile).
-export([main/1, peer_up/3, peer_down/3, pick_peer/4, prepare_request/3, prepare_retransmit/3, handle_answer/4,
         handle_error/4]).

%% As in diameter.hrl, which would need Debian's erlang-dev.
-record(diameter_avp, {code, vendor_id, is_mandatory = true, need_encryption = false, data, name, value, type, index}).
-record(diameter_packet, {header, avps, msg, bin, errors = [], transport_data}).

-define(ANSWERED, {{2036, 2, 7}, {6, 27, 46}}).

main(["tour", Port]) ->
    connect([Port]),
    Proxy = {'Proxy-Info', [#{'Proxy-Host' => "relay.example.net", 'Proxy-State' => "state"}]},
    [show(ask(Request)) || Request <- [request(1, 2, 0, 0) ++ [Proxy], request(1, 3, 1, 30), request(1, 4, 2, 61),
                                      request(1, 4, 2, 61), request(2, 1, 0, 0)]],
    ok = diameter:stop_service(rf);
main(["calls", Count | Ports]) ->
    connect(Ports),
    Callers = [spawn_monitor(fun() -> call(Call) end) || Call <- lists:seq(1, list_to_integer(Count))],
    [receive {'DOWN', Ref, _, _, Why} -> normal = Why end || {_, Ref} <- Callers].

connect(Ports) ->
    ok = diameter:start(),
    Application = [{alias, acct}, {dictionary, diameter_gen_acct_rfc6733}, {module, ?MODULE}, {answer_errors, callback}],
    Common = [{dictionary, diameter_gen_base_rfc6733}, {module, diameter_callback}],
    ok = diameter:start_service(rf, [{'Origin-Host', "ibcf.example.net"}, {'Origin-Realm', "example.net"},
                                     {'Vendor-Id', 0}, {'Product-Name', "Erlang"}, {'Acct-Application-Id', [3]},
                                     {decode_format, map}, {restrict_connections, false},
                                     {application, Common}, {application, Application}]),
    true = diameter:subscribe(rf),
    [begin
         Where = [{raddr, {127, 0, 0, 1}}, {rport, list_to_integer(Port)}],
         {ok, _} = diameter:add_transport(rf, {connect, [{transport_config, Where}, {capx_timeout, 60000}]}),
         receive {diameter_event, rf, Event} when element(1, Event) == up -> ok after 60000 -> halt(2) end
     end || Port <- Ports].

call(Call) ->
    [begin
         {[], ['ACA' | #{'Result-Code' := 2001}]} = ask(request(Call, Kind, Number, Seconds)),
         io:format("~b ~b~n", [Call, Number])
     end || {Kind, Number, Seconds} <- [{2, 0, 0}, {3, 1, 30}, {3, 2, 60}, {4, 3, 60 + Call}]].

request(Call, Kind, Number, Seconds) ->
    At = calendar:gregorian_seconds_to_datetime(calendar:datetime_to_gregorian_seconds(?ANSWERED) + Seconds),
    Cause = [tgpp(861, {'Integer32', case Kind of 1 -> 486; 4 -> 0 end}) || Kind == 1 orelse Kind == 4],
    Ims = [tgpp(862, {'Integer32', 7}), tgpp(831, {'UTF8String', "tel:+35921234567"}),
           tgpp(832, {'UTF8String', [16#418 | "@example.net"]}), tgpp(841, {'UTF8String', integer_to_list(Call)}),
           tgpp(833, [tgpp(case Kind of 2 -> 835; _ -> 834 end, {'Time', At})]) | Cause],
    ['ACR', {'Session-Id', "ibcf.example.net;" ++ integer_to_list(Call)}, {'Origin-Host', "ibcf.example.net"},
     {'Origin-Realm', "example.net"}, {'Destination-Realm', "example.net"}, {'Accounting-Record-Type', Kind},
     {'Accounting-Record-Number', Number}, {'Acct-Application-Id', [3]}, {'AVP', [tgpp(873, [tgpp(876, Ims)])]}].

tgpp(Code, Data) -> #diameter_avp{code = Code, vendor_id = 10415, data = Data}.

ask(Request) -> diameter:call(rf, acct, Request, [{timeout, 60000}]).

show({[], ['ACA' | Answer]}) ->
    Names = ['Result-Code', 'Session-Id', 'Accounting-Record-Type', 'Accounting-Record-Number', 'Acct-Application-Id',
             'Acct-Interim-Interval', 'Proxy-Info', 'AVP'],
    io:format("~0p~n", [[maps:get(Name, Answer, none) || Name <- Names]]).

peer_up(_, _, State) -> State.
peer_down(_, _, State) -> State.
pick_peer(Peers, _, _, _) -> {ok, lists:nth(rand:uniform(length(Peers)), Peers)}.
prepare_request(Packet, _, _) -> {send, Packet}.
prepare_retransmit(Packet, _, _) -> {send, Packet}.
handle_answer(#diameter_packet{errors = Errors, msg = Answer}, _, _, _) -> {Errors, Answer}.
handle_error(Reason, _, _, _) -> {error, Reason}.
