"""The events that change what an engine trades, and how: a config, a review of the top coins, the venue's markets."""

from streamer import mixes
from streamer.alerts import Alert, Kind
from streamer.engine import targets
from streamer.engine.outcome import Outcome
from streamer.engine.state import EngineState
from streamer.events import Configure, Listing, Review
from streamer.market.prices import Market
from streamer.market.quotes import QuoteBoard
from streamer.market.roster import Roster
from streamer.reconfiguring import carried_over, first_assets_of, learner_for, refuse_other_feed, same_learner
from streamer.runtime.text import name_list
from streamer.scoring.game import Game
from streamer.scoring.scoreboard import Scoreboard
from streamer.settings import Settings
from streamer.trading.context import EventContext
from streamer.trading.execution import forget_other_coins
from streamer.trading.opening import open_account


def new_state(settings: Settings, bracketed: bool) -> EngineState:
    scoreboard = _new_scoreboard(settings, bracketed, Market())
    return EngineState(settings, scoreboard, first_assets=len(scoreboard.game.assets))


def configure(state: EngineState, board: QuoteBoard, event: Configure) -> Outcome:
    """A config that the portfolio's past cannot bear raises InputError, and changes nothing."""
    earlier = state.settings
    portfolio = state.portfolio
    state.settings, alerts = carried_over(earlier, event.settings, state.begun, state.periods)
    state.life = state.life or event.life
    portfolio.orders.run = event.run or portfolio.orders.run
    board.configure(state.settings)

    if not state.begun:
        portfolio.market = Market(instruments=portfolio.market.instruments)
        portfolio.roster = Roster()
    if state.periods:
        _renew_learner(state, earlier)
    else:
        state.simulated = event.simulated
    _take_the_list(state)

    context = EventContext(event.time, state.settings, readings={}, books={})
    if portfolio.savings.paid_until is None and event.life:  # only a daemon's config comes with its real time
        portfolio.savings.paid_until = event.time - 1
    if not state.begun:
        open_account(portfolio, context, earlier.quote)
    return Outcome(event.time, alerts, entries=context.entries)


def review(state: EngineState, board: QuoteBoard, event: Review) -> Outcome:
    state.settings = state.settings.with_members(event.members)
    alerts = [Alert.of(Kind.UNIVERSE, news=event.news)]
    unused = [] if state.periods else mixes.unused(state.settings, state.settings.assets)
    if unused:
        alerts.append(Alert.of(Kind.PRIOR_UNUSED, names=name_list(unused)))
    _take_the_list(state)
    board.keep_only([*state.symbols, *event.followed])
    return Outcome(event.time, alerts, forgotten=forget_other_coins(state.portfolio, state.symbols))


def relist(state: EngineState, board: QuoteBoard, event: Listing) -> Outcome:
    if state.periods:
        refuse_other_feed(
            state.simulated, event.simulated, state.portfolio.market.instruments.values(), event.instruments
        )
    state.simulated = event.simulated
    if event.reconnected:
        board.reconnected()
    context = EventContext(event.time, state.settings, readings={}, books={})
    state.scoreboard.market.relist(event.instruments)
    context.alerts.extend(state.portfolio.market.relist(event.instruments))
    return Outcome(event.time, list(context.alerts))


def _new_scoreboard(settings: Settings, bracketed: bool, market: Market) -> Scoreboard:
    """Of `market`, it takes the venue's rules only."""
    assets = first_assets_of(settings)
    game = Game(learner_for(settings, len(assets)), assets, bracketed)
    starting_coins = {symbol: amount for symbol, amount in settings.paper.holdings.items() if amount}
    return Scoreboard(game, Market(instruments=dict(market.instruments)), starting_coins=starting_coins)


def _renew_learner(state: EngineState, earlier: Settings) -> None:
    game = state.game
    if same_learner(earlier, state.settings):  # it is made again all the same, as it may be told the cost of a trade
        learned = game.learner.state()
        game.learner = learner_for(state.settings, state.first_assets)
        game.learner.restore(learned)
        game.set_limits(earlier)
        return
    state.first_assets = len(game.assets)
    targets.hand_over(state, learner_for(state.settings, state.first_assets))


def _take_the_list(state: EngineState) -> None:
    settings = state.settings
    portfolio = state.portfolio
    if not state.periods:
        state.scoreboard = _new_scoreboard(settings, state.game.bracketed, portfolio.market)
        state.first_assets = len(state.game.assets)
        # Only a close would clear away the coins that were on an earlier list, and were never held.
        portfolio.roster = Roster({s: role for s, role in portfolio.roster.items() if s in portfolio.account.coins})

    game = state.game
    state.scoreboard.set_list(settings)
    mixes.lean(game.learner, settings.learner_options, settings, game.assets)
    if not game.rounds:  # the round that has begun is a new learner's first
        game.fix_weights()
    portfolio.roster.set_list(settings.symbols)
    portfolio.market.set_symbols(state.symbols)
